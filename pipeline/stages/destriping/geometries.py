"""Sampling a band in each geometry: where its detectors lie, and which are lost."""

from dataclasses import dataclass, field, replace

import numpy as np

from ....sensors.model.counts import Counts, Flag
from ....sensors.model.grid import Window
from . import faults as lost
from .faults import Faults
from .layout import GROUPS, SWEEPS_PER_CYCLE, Layout, Phase
from .sample import (
    Patch,
    Reader,
    count_step,
    read_patches,
    strips,
    thinned,
    tiles,
    transposed,
    usable,
)
from .search import USUAL_LINE_PX, Direction, Spectrum, detection_limit_dn, find_ridge, find_sweeps
from .strength import FAINT, HIDDEN, Verdict, visible_dn
from .tracking import track

SCANNER_PIXELS = 600_000
PUSHBROOM_PIXELS = 3_000_000
LONGEST_PUSHBROOM_LOSS = 16
# Lines narrower than this were averaged together, or mostly skipped, when the pixels were made.
NARROWEST_LINE_PX = 0.4
# The spectrum shows at least this share of the strength of stripes.
SPECTRUM_RESPONSE = 0.4
FEWEST_CYCLES = 3
FEWEST_PUSHBROOM_SAMPLES = 64

NO_PIXELS = "it has too few usable pixels"
TOO_SMALL = "it is too small to tell stripes from the scene"
SCAN_GAPS = "the gaps between scans (scan line corrector off) stay fill"


@dataclass(frozen=True)
class Imager:
    """What is known beforehand of how a band was taken."""

    detectors: int | None
    """Lines in a sweep; None for a pushbroom."""
    resampled: bool
    line_px: float | None = None
    """The width of a detector's line in a resampled image."""
    tilt_deg: float | None = None
    """How far its lines are turned anticlockwise from the rows."""
    dead_detectors: tuple[int, ...] = ()

    def oriented(self) -> tuple[bool, "Imager"]:
        """Whether to transpose the image so that lines run along the rows, and this after that."""
        if self.tilt_deg is None:
            return self.detectors is None, self
        turn = abs((self.tilt_deg + 90) % 180 - 90) > 45
        tilt_deg = 90 - self.tilt_deg if turn else self.tilt_deg
        return turn, replace(self, tilt_deg=(tilt_deg + 90) % 180 - 90)

    @property
    def longest_loss(self) -> int:
        if self.detectors is None:
            return LONGEST_PUSHBROOM_LOSS
        widest_px = (self.line_px or USUAL_LINE_PX[1]) * 1.5 if self.resampled else 1
        return int(np.ceil(SWEEPS_PER_CYCLE * self.detectors * widest_px))

    def listed_faults(self, rows: int) -> Faults:
        """Those that the provider names."""
        faults = Faults(self.longest_loss)
        if self.resampled or not self.dead_detectors:
            return faults
        return replace(faults, layout=self.rows_layout(rows), dead_bins=self.bins_of([]))

    def rows_layout(self, rows: int) -> Layout:
        """The layout where each row is a line."""
        if self.detectors is None:
            return Layout(rows, pushbroom=True)
        return Layout(SWEEPS_PER_CYCLE * self.detectors)

    def bins_of(self, found: list[int]) -> np.ndarray:
        """The bins of the listed dead detectors and of those ``found``."""
        dead = np.array(sorted({*self.dead_detectors, *found}), int)
        if self.detectors is None:
            return dead
        return np.concatenate([dead + sweep * self.detectors for sweep in range(SWEEPS_PER_CYCLE)])


@dataclass(frozen=True, eq=False)
class BandSample:
    """A sample and its layout, or the reason why the band is best left alone."""

    faults: Faults
    layout: Layout | None = None
    patches: list[Patch] = field(default_factory=list)
    obstacle: str | None = None
    verdict: Verdict = "cannot tell"
    """Whether it is striped, if there is an obstacle."""
    predicted: bool = True
    """False where nothing but the image says that stripes should lie as they were found."""
    notes: tuple[str, ...] = ()
    check: list[Patch] = field(default_factory=list)
    """Other patches, which show whether the phase holds between those of the sample."""


def sample_band(read: Reader, shape: tuple[int, int], imager: Imager, forced: bool) -> BandSample:
    """Sample a band. Unless ``forced``, a spectrum that shows next to nothing ends it."""
    if min(shape) < 2 or shape[0] < 5:
        return BandSample(imager.listed_faults(shape[0]), obstacle=TOO_SMALL)
    if imager.resampled:
        return _sample_resampled(read, shape, imager, forced)
    return _sample_along_rows(read, shape, imager, forced)


def _joined(parts: list[Counts]) -> Counts:
    flags = [np.zeros(p.valid.shape, np.uint16) if p.flags is None else p.flags for p in parts]
    values, valid = np.hstack([p.values for p in parts]), np.hstack([p.valid for p in parts])
    return Counts(values, valid, np.hstack(flags))


def _sample_along_rows(
    read: Reader, shape: tuple[int, int], imager: Imager, forced: bool
) -> BandSample:
    layout, faults = imager.rows_layout(shape[0]), imager.listed_faults(shape[0])
    if layout.pushbroom:
        windows = strips(shape, PUSHBROOM_PIXELS, GROUPS)
        small = shape[1] < FEWEST_PUSHBROOM_SAMPLES
    else:
        windows = strips(shape, SCANNER_PIXELS, min(4, -(-shape[1] // 128)))
        small = shape[0] < FEWEST_CYCLES * layout.lines
    parts = [read(window) for window in windows]
    patches = [Patch.of(window, part) for window, part in zip(windows, parts, strict=True)]
    if not any(part.clean.any() for part in parts):
        return BandSample(faults, obstacle=NO_PIXELS)

    counts = _joined(parts)
    step = lost.quantum(counts, count_step(patches))
    lines = lost.lost_lines(counts, faults.longest, step)
    if imager.detectors is None:
        dead, rows = lost.dead_in_array(counts, lines, step), np.zeros(0, int)
        across = _joined([*map(transposed(read), strips((shape[1], shape[0]), SCANNER_PIXELS, 4))])
        cols = np.flatnonzero(lost.lost_lines(across, faults.longest, step))
    else:
        dead = lost.dead_in_sweep(counts, lines, imager.detectors, step)
        rows, cols = np.flatnonzero(lines & ~np.resize(dead, len(lines))), np.zeros(0, int)
    faults = Faults(
        faults.longest, layout, imager.bins_of(np.flatnonzero(dead).tolist()), rows, cols
    )

    if faults:
        patches = [
            Patch.of(w, faults.mark(part, w)) for w, part in zip(windows, parts, strict=True)
        ]
    # Bins without pixels would cut the chain of neighbours, whoever flagged them.
    bins = layout.bin_of(np.arange(shape[0]), np.zeros(1))[:, 0]
    seen = np.bincount(bins, sum(np.isfinite(p.values).sum(axis=1) for p in patches), layout.bins)
    empty = np.flatnonzero(seen <= 0.1 * np.quantile(seen, 0.9))
    patches = usable([_bridged(p, Faults(faults.longest, layout, empty)) for p in patches])
    if not patches or (small and not forced):
        return BandSample(faults, obstacle=TOO_SMALL if patches else NO_PIXELS)
    return BandSample(faults, layout, patches, predicted=not layout.pushbroom)


def _bridged(patch: Patch, faults: Faults) -> Patch:
    """With dead lines interpolated, which lets the lines on either side be compared."""
    dead = np.broadcast_to(faults.dead(patch.window), patch.values.shape)
    if not dead.any():
        return patch
    return patch.holding(lost.bridged(patch.values, dead, faults.longest))


def _sample_resampled(
    read: Reader, shape: tuple[int, int], imager: Imager, forced: bool
) -> BandSample:
    faults = Faults(imager.longest_loss)
    if imager.line_px is not None and imager.line_px < NARROWEST_LINE_PX:
        return BandSample(faults, obstacle="its pixels are much larger than a detector's line")
    if imager.detectors is None:
        small = min(shape) < 2 * FEWEST_PUSHBROOM_SAMPLES
    else:
        cycle_px = SWEEPS_PER_CYCLE * imager.detectors * (imager.line_px or 1)
        small = shape[0] < FEWEST_CYCLES * cycle_px
    if small and not forced:
        return BandSample(faults, obstacle=TOO_SMALL)
    sample = _fill_lines(read, shape, imager)
    first = read_patches(read, tiles(shape, 256, 4, margin=0.12))
    if not first:
        return replace(sample, obstacle=NO_PIXELS)

    spectrum = Spectrum.of(first)
    if imager.detectors is None:
        found = find_ridge(spectrum, imager.tilt_deg)
    else:
        lines = SWEEPS_PER_CYCLE * imager.detectors
        found = find_sweeps(spectrum, lines, imager.line_px, imager.tilt_deg)
    darkest = float(np.quantile(thinned(first), 0.1))
    least_dn = SPECTRUM_RESPONSE * visible_dn(darkest, count_step(first), imager.detectors is None)
    if found is None or (found.rms_dn < least_dn and not forced):
        limit_dn = detection_limit_dn(spectrum, imager.detectors, imager.line_px, imager.tilt_deg)
        if limit_dn < least_dn:
            return replace(sample, obstacle=FAINT, verdict="no")
        return replace(sample, obstacle=HIDDEN)

    if imager.detectors is None:
        sample = _follow_columns(read, shape, found, sample)
    else:
        sample = _follow_sweeps(read, shape, imager.detectors, found, sample)
        sample = replace(sample, predicted=imager.tilt_deg is not None)
    return sample if sample.patches else replace(sample, obstacle=NO_PIXELS)


def _follow_columns(
    read: Reader, shape: tuple[int, int], found: Direction, sample: BandSample
) -> BandSample:
    # A round number, for the sake of the Fourier transform, that is more than the lines there are.
    lines = int(shape[0] + abs(found.per_col) * shape[1]) // 256 * 256 + 512
    layout = Layout(lines, True, Phase.plane(1 / lines, found.per_col / lines, shape))
    patches = read_patches(read, strips(shape, PUSHBROOM_PIXELS, 2 * GROUPS))
    layout = track(patches, layout) if patches else layout
    return replace(sample, layout=layout, patches=patches, predicted=False)


def _follow_sweeps(
    read: Reader, shape: tuple[int, int], detectors: int, found: Direction, sample: BandSample
) -> BandSample:
    patches = read_patches(read, tiles(shape, 128, 12, margin=0.02))
    if not patches:
        return sample
    phase = Phase.plane(found.per_row, found.per_col, shape)
    layout, check = track(patches, Layout(SWEEPS_PER_CYCLE * detectors, False, phase)), []
    if sum(patch.values.size for patch in patches) > 2 * SCANNER_PIXELS:
        # The curves need fewer pixels than the phase does.
        patches = usable([patch.left_half() for patch in patches])
    if max(shape) > 128 * 12:
        check = read_patches(read, tiles(shape, 96, 6, margin=0.1))
    dead = lost.dead_in_resampled(patches, layout, count_step(patches))
    faults = replace(sample.faults, layout=layout, dead_bins=dead)
    patches, check = (usable([_bridged(p, faults) for p in some]) for some in (patches, check))
    return BandSample(faults, layout, patches, notes=sample.notes, check=check)


def _fill_lines(read: Reader, shape: tuple[int, int], imager: Imager) -> BandSample:
    """Tell from how often lines of fill come what they are."""
    faults = Faults(imager.longest_loss)
    if imager.detectors is None:
        return BandSample(faults)
    left = int(0.4 * shape[1]) // 32 * 32
    strip = read(Window(0, left, shape[0], min(32, shape[1] - left)))
    sweep_px = imager.detectors * (imager.line_px or 1)
    per_sweep = lost.fill_runs_per_row(strip, faults.longest) * sweep_px
    if per_sweep == 0:
        return BandSample(faults)
    if 0.3 < per_sweep < 0.65:
        return BandSample(faults, notes=(SCAN_GAPS,))
    return BandSample(
        replace(faults, thin_fill=Flag.DEAD_DETECTOR if per_sweep > 0.3 else Flag.DROPPED)
    )
