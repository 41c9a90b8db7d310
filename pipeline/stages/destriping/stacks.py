"""A sample made ready for the many passes of a fit: all that no pass changes is worked out once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .layout import Layout
from .pairs import Pairing
from .sample import Patch, count_step
from .table import Places, Table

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
        self._places: dict[tuple[Layout, bytes], Places] = {}

    def bins(self, layout: Layout, cycles: int = 1) -> np.ndarray:
        if (layout, cycles) not in self._bins:
            bins = [patch.bins(layout, cycles) for patch in self.patches]
            self._bins[layout, cycles] = self.pairing.flat(bins)
        return self._bins[layout, cycles]

    def places(self, layout: Layout, table: Table) -> Places:
        """Where its counts lie in any table that has these levels."""
        key = layout, table.levels.tobytes()
        if key not in self._places:
            self._places[key] = table.places(self.bins(layout), self.counts)
        return self._places[key]


@dataclass(frozen=True, eq=False)
class Stacked:
    """Patches in their order, in stacks. Each of a pushbroom's stands alone."""

    stacks: list[Stack]

    @classmethod
    def of(cls, patches: list[Patch], layout: Layout) -> "Stacked":
        runs: list[list[Patch]] = []
        room = width = 0
        for patch in patches:
            if layout.pushbroom or patch.window.width != width or patch.values.size > room:
                runs.append([])
                room, width = STACK_PIXELS, patch.window.width
            runs[-1].append(patch)
            room -= patch.values.size
        return cls([Stack(run) for run in runs])

    @cached_property
    def patches(self) -> list[Patch]:
        return [patch for stack in self.stacks for patch in stack.patches]

    @cached_property
    def step(self) -> float:
        return count_step(self.patches)
