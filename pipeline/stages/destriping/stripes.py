"""What was decided about one band, and the reading of its corrected counts."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ....sensors.model.counts import Counts, Flag, gather_counts
from ....sensors.model.grid import Window
from .estimate import Estimate, estimate
from .faults import Faults, repaired
from .geometries import Imager, sample_band
from .sample import Reader, flip, transposed, turned
from .settings import DestripeSettings

if TYPE_CHECKING:
    from ....sensors.model.scene import Band
    from .flatfield import FlatField

THIN_FILL = "lost lines cross it as thin runs of fill, which destripe.repair would fill"


@dataclass(frozen=True, eq=False)
class Stripes:
    """Small, picklable, and the same for a pixel whichever window it is read in."""

    settings: DestripeSettings
    imager: Imager
    shape: tuple[int, int]
    transposed: bool
    """True where the detectors' lines run down the columns."""
    found: Estimate
    faults: Faults
    flat_field: "FlatField | None" = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        read: Reader,
        shape: tuple[int, int],
        imager: Imager,
        settings: DestripeSettings,
        flat_field: "FlatField | None" = None,
    ) -> "Stripes":
        """Survey the counts that ``read`` gives."""
        turn, imager = imager.oriented()
        lines = (shape[1], shape[0]) if turn else shape
        off = Estimate(None, "destriping is switched off")
        bare = cls(settings, imager, lines, turn, off, imager.listed_faults(lines[0]), flat_field)
        if settings.mode == "off" and not settings.repair:
            return bare
        forced = settings.mode == "on"
        sample = sample_band(partial(bare._flattened, read), lines, imager, forced)
        if settings.mode != "off":
            bare = replace(bare, found=estimate(sample, settings.method, forced))
        faults, notes = sample.faults, sample.notes + bare.found.notes
        if faults.thin_fill and not settings.repair:
            # They are fill already, and tracing them costs more than all the rest of a block.
            faults, notes = replace(faults, thin_fill=0), (*notes, THIN_FILL)
        return replace(bare, faults=faults, notes=notes)

    @property
    def alters(self) -> bool:
        return bool(self.found.correction or self.faults or self.flat_field or self.settings.repair)

    def read(self, band: "Band", window: Window) -> Counts:
        return self.corrected(band.read, window)

    def corrected(self, read: Reader, window: Window) -> Counts:
        """What ``read`` gives in a window: corrected, flagged and, on request, repaired."""
        if not self.alters:
            return read(window)
        if self._margin and window.step > 1:
            return gather_counts(partial(self.corrected, read), window.rows, window.cols)
        if not self.transposed:
            return self._mended(read, window)
        values, valid, flags = turned(self._mended(read, flip(window)))
        return Counts(np.ascontiguousarray(values), valid, flags)

    @property
    def _margin(self) -> int:
        """How far beyond a window the ends of a lost line may lie."""
        return self.faults.longest + 1 if self.settings.repair else 0

    def _flattened(self, read: Reader, window: Window) -> Counts:
        """As read, with lines along the rows and the flat field applied."""
        counts = (transposed(read) if self.transposed else read)(window)
        return counts if self.flat_field is None else self.flat_field.apply(counts, window)

    def _equalised(self, read: Reader, window: Window) -> Counts:
        counts = self.faults.mark(self._flattened(read, window), window)
        if self.found.correction is None or not counts.valid.any():
            return counts
        values = self.found.correction.apply(counts.values, window)
        if counts.flags is not None:
            # A saturated count is only a lower bound, which no curve can move.
            saturated = np.flatnonzero(counts.flags & Flag.SATURATED != 0)
            values.put(saturated, counts.values.take(saturated))
        return counts._replace(values=values)

    def _mended(self, read: Reader, window: Window) -> Counts:
        counts = self._equalised(read, window)
        if not self._margin or counts.valid.all():
            return counts
        # Twice over, as a gap is first told by its ends and then filled from beyond them.
        row, col, height, width, _ = window
        top, left = max(0, row - 2 * self._margin), max(0, col - self._margin)
        bottom = min(self.shape[0], row + height + 2 * self._margin)
        right = min(self.shape[1], col + width + self._margin)
        counts = self._equalised(read, Window(top, left, bottom - top, right - left))
        inner = Window(row - top, col - left, height, width).slices
        return repaired(counts, self.faults.longest).cut(inner)

    def record(self) -> dict[str, Any]:
        """What goes into the item."""
        found, correction = self.found, self.found.correction
        kind = "scanner" if self.imager.detectors else "pushbroom"
        record: dict[str, Any] = {
            "applied": correction is not None,
            "striped": found.striped,
            "reason": found.reason,
            "mode": self.settings.mode,
            "method": self.settings.method,
            "geometry": f"resampled {kind}" if self.imager.resampled else kind,
            "detectors": self.imager.detectors,
            "lines_along": "columns" if self.transposed else "rows",
            "striping_before_dn": None if found.before_dn is None else round(found.before_dn, 4),
            "striping_after_dn": None if found.after_dn is None else round(found.after_dn, 4),
            **self.faults.record(self.imager.detectors),
            "repair": self.settings.repair,
        }
        if correction is not None:
            record |= correction.record()
        if found.share_verified is not None:
            record["share_verified"] = round(found.share_verified, 4)
        if found.joints:
            record["array_starts"] = [joint + 1 for joint in found.joints]
        if self.flat_field is not None:
            record["flat_field"] = self.flat_field.record()
        return record | {"notes": list(self.notes)}
