"""How each quantity is stored, and how it is reduced for overviews."""

from dataclasses import dataclass

import numpy as np

from .layer import Quantity


@dataclass(frozen=True)
class Storage:
    title: str
    unit: str
    dtype: str
    nodata: float | None
    """None for layers of bits. For scaled integers it is the type's lowest value."""
    scale: float = 1.0
    standard_name: str | None = None
    """From the CF conventions."""
    averaged: bool = True

    @property
    def padding(self) -> float:
        return self.nodata or 0

    def pack(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """Stored values, and how many did not fit. Those become nodata: a clamp would lie."""
        if self.scale == 1:
            return values.astype(self.dtype, copy=False), 0
        limits = np.iinfo(self.dtype)
        scaled = values * np.float32(1 / self.scale)
        np.rint(scaled, out=scaled)
        overflow, lowest = 0, scaled.min()
        if has_gaps := np.isnan(lowest):
            lowest = np.fmin.reduce(scaled, axis=None)
        if lowest <= limits.min or np.fmax.reduce(scaled, axis=None) > limits.max:
            outside = (scaled <= limits.min) | (scaled > limits.max)
            overflow = int(np.count_nonzero(outside))
            scaled[outside] = limits.min
        if has_gaps:  # NaN becomes nodata. NumPy is twice as fast with a row as with a number.
            np.fmax(scaled, np.full(scaled.shape[-1:], limits.min, scaled.dtype), out=scaled)
        return scaled.astype(self.dtype), overflow

    def present(self, stored: np.ndarray) -> np.ndarray:
        """Where there is a value; or, in a layer of bits, a bit."""
        return ~np.isnan(stored) if stored.dtype.kind == "f" else stored != int(self.padding)

    def holds_any(self, stored: np.ndarray) -> bool:
        if stored.dtype.kind == "f":
            return bool(self.present(stored).any())
        return bool(stored.max() > self.padding)

    def halve(self, stored: np.ndarray) -> np.ndarray:
        """The mean of the values in each square of four pixels, or else its first pixel."""
        if not self.averaged:
            return stored[::2, ::2]
        if stored.shape[0] % 2 or stored.shape[1] % 2:
            stored = np.pad(stored, [(0, size % 2) for size in stored.shape], mode="edge")
        mean = _sum_of_four(stored)
        mean *= np.float32(0.25)
        is_float = stored.dtype.kind == "f"
        if not stored.min() > (-np.inf if is_float else self.padding):
            self._average_beside_gaps(stored, mean)
        return (mean if is_float else np.rint(mean, out=mean)).astype(stored.dtype)

    def _average_beside_gaps(self, stored: np.ndarray, mean: np.ndarray) -> None:
        """Mend the few squares that are partly absent. Four absent values have an absent mean."""
        present = np.ascontiguousarray(self.present(stored))
        pairs = present.view(np.uint16)  # each byte is one pixel
        counts = pairs[::2] + pairs[1::2]
        mixed = (counts != 0) & (counts != 0x0202)
        squares, width = np.flatnonzero(mixed), stored.shape[1]
        first = 2 * squares + squares // mean.shape[1] * width
        corners = first + np.array([[0], [1], [width], [width + 1]])
        held = present.take(corners)
        total = np.where(held, stored.take(corners), 0).sum(axis=0, dtype=np.float32)
        mean.put(squares, total / held.sum(axis=0, dtype=np.float32))


def _sum_of_four(values: np.ndarray) -> np.ndarray:
    pairs = values[::2].astype(np.float32)
    pairs += values[1::2].astype(np.float32, copy=False)  # quicker than a cast within the sum
    return (pairs.ravel()[::2] + pairs.ravel()[1::2]).reshape(len(pairs), -1)


STORAGE: dict[Quantity, Storage] = {
    "radiance": Storage(
        "Radiance at the sensor",
        "W m-2 sr-1 um-1",
        "float32",
        np.nan,
        standard_name="toa_outgoing_radiance_per_unit_wavelength",
    ),
    "toa": Storage(
        "Top-of-atmosphere reflectance", "1", "int16", -32768, 1e-4, "toa_bidirectional_reflectance"
    ),
    "surface": Storage(
        "Surface reflectance", "1", "int16", -32768, 1e-4, "surface_bidirectional_reflectance"
    ),
    "nbar": Storage("Nadir BRDF-adjusted reflectance", "1", "int16", -32768, 1e-4),
    "nbart": Storage("Nadir BRDF-adjusted reflectance on level ground", "1", "int16", -32768, 1e-4),
    "harmonised": Storage("Reflectance harmonised to OLI", "1", "int16", -32768, 1e-4),
    "uncertainty": Storage("Uncertainty of surface reflectance", "1", "int16", -32768, 1e-4),
    "bt": Storage("Brightness temperature", "K", "uint16", 0, 0.01, "toa_brightness_temperature"),
    "flags": Storage("Band flags", "1", "uint16", None, averaged=False),
    "qa": Storage("Pixel quality", "1", "uint16", None, averaged=False),
    # Longitudes cannot be averaged across 180°.
    "longitude": Storage("Longitude", "degrees_east", "float32", np.nan, 1, "longitude", False),
    "latitude": Storage("Latitude", "degrees_north", "float32", np.nan, 1, "latitude", False),
}


def bit_names(bits: type) -> dict[str, int]:
    """The masks of `Qa` or of `Flag`, by their names in lower case."""
    constants = {name: value for name, value in vars(bits).items() if name.isupper()}
    return {name.lower(): mask for name, mask in constants.items() if not name.endswith("_SHIFT")}
