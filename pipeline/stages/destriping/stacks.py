"""A sample made ready for the many passes of a fit: all that no pass changes is worked out once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .layout import Layout
from .pairs import Pairing
from .sample import Patch, count_step

# Enough to outweigh the cost of a NumPy call, and few enough to stay in the cache.
STACK_PIXELS = 50_000


class Stack:
    """Patches of one width, one above the other. Its arrays are flat, as `Pairing` has them."""

    def __init__(self, patches: list[Patch]) -> None:
        self.patches = patches
        self.pairing = Pairing([np.isfinite(patch.values) for patch in patches])
        self.counts = self.pairing.flat([patch.values for patch in patches])
        self.counts[~self.pairing.known] = 0
        self._bins: dict[tuple[Layout, int], np.ndarray] = {}

    @cached_property
    def compact(self) -> np.ndarray:
        """The counts as bytes if they are bytes, which a table corrects with one look-up."""
        as_bytes = self.counts.clip(0, 255).astype(np.uint8)
        return as_bytes if (as_bytes == self.counts).all() else self.counts

    def bins(self, layout: Layout, cycles: int = 1) -> np.ndarray:
        if (layout, cycles) not in self._bins:
            bins = [patch.bins(layout, cycles) for patch in self.patches]
            self._bins[layout, cycles] = self.pairing.flat(bins)
        return self._bins[layout, cycles]


@dataclass(frozen=True, eq=False)
class Stacked:
    """Patches in their order, in stacks. Each of a pushbroom's stands alone."""

    stacks: list[Stack]
    step: float
    """`count_step` of the sample that they are, or are a part of."""

    @classmethod
    def of(cls, patches: list[Patch], layout: Layout, step: float | None = None) -> "Stacked":
        runs: list[list[Patch]] = []
        room = width = 0
        for patch in patches:
            if layout.pushbroom or patch.window.width != width or patch.values.size > room:
                runs.append([])
                room, width = STACK_PIXELS, patch.window.width
            runs[-1].append(patch)
            room -= patch.values.size
        return cls([Stack(run) for run in runs], step or count_step(patches))

    @cached_property
    def patches(self) -> list[Patch]:
        return [patch for stack in self.stacks for patch in stack.patches]
