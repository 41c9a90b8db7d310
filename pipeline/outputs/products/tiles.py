"""Compressing tiles and their overviews where they are computed.

A COG's tiles cannot be placed until the size of each is known. So each block of a scene goes
into a part file, byte for byte as it will lie in the COG, and `cog` puts it in order.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

import imagecodecs
import numpy as np
from isal import isal_zlib

from ....sensors.containers.opening import keep_open
from ....sensors.model.counts import Qa
from ....sensors.model.grid import Grid, Window
from ...chain.config import OutputSettings
from ...chain.views import View
from ...core.layer import Layer
from ...core.storage import STORAGE, Storage, bit_names

TILE = 512
FRAME_BYTES = 4
"""GDAL's layout puts each tile between its size and a repeat of its end, both this long."""
_QA_BITS = bit_names(Qa)

TileKey = tuple[int, int, int]
"""Overview level, tile row and tile column."""


class Span(NamedTuple):
    """Some bytes of a part file."""

    part: str
    offset: int
    size: int


@dataclass
class Encoded:
    """Where one layer's framed tiles are, and what was seen in them."""

    tiles: dict[TileKey, Span] = field(default_factory=dict)
    remainders: list[tuple[int, Window, Span | None]] = field(default_factory=list)
    """For each block, the first level too small for a whole tile: its window, and any pixels."""
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(span.size for span in self.tiles.values())

    def update(self, other: "Encoded") -> None:
        self.tiles.update(other.tiles)
        self.remainders += other.remainders
        self.counts.update(other.counts)


def level_shapes(shape: tuple[int, int]) -> list[tuple[int, int]]:
    """The full image, then each overview down to a single tile."""
    shapes = [shape]
    while max(shapes[-1]) > TILE:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    return shapes


def uses_predictor(storage: Storage) -> bool:
    return storage.scale != 1


def _framed(tile: np.ndarray, storage: Storage, settings: OutputSettings) -> bytes:
    data = _compress(tile, storage, settings)
    return b"".join([len(data).to_bytes(FRAME_BYTES, "little"), data, data[-FRAME_BYTES:]])


def _compress(tile: np.ndarray, storage: Storage, settings: OutputSettings) -> bytes:
    if tile.shape != (TILE, TILE):
        whole = np.full((TILE, TILE), storage.padding, tile.dtype)
        whole[: tile.shape[0], : tile.shape[1]] = tile
        tile = whole
    tile = np.ascontiguousarray(tile)
    if uses_predictor(storage):
        flat, steps = tile.ravel(), np.empty_like(tile)
        np.subtract(flat[1:], flat[:-1], out=steps.ravel()[1:])
        steps[:, 0] = tile[:, 0]
        tile = steps
    if settings.compression == "zstd":
        return bytes(imagecodecs.zstd_encode(tile.tobytes(), level=settings.level))
    if settings.level == 1:
        return fast_deflate(tile.data.cast("B"))
    return bytes(imagecodecs.deflate_encode(tile.tobytes(), level=settings.level))


@cache
def _blank(storage: Storage, compression: Literal["deflate", "zstd"], level: int) -> bytes:
    settings = OutputSettings(compression=compression, level=level)
    return _framed(np.full((TILE, TILE), storage.padding, storage.dtype), storage, settings)


def fast_deflate(data: memoryview) -> bytes:
    """A zlib stream by ISA-L, with the same bytes in every thread and process.

    It is a third faster than libdeflate on pixels and ten times on flags, for 3% more bytes.
    """
    # At the start of a stream, ISA-L's x86 loop hashes the address of its own state in place of
    # the data, so a match is found or missed by where that state lies. A first block of 16 bytes
    # is too short for that loop, and takes the stream past its start.
    stream = isal_zlib.compressobj(1)
    start = stream.compress(data[:16]) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join([start, stream.compress(data[16:]), stream.flush()])


class PartWriter:
    """Appends tiles to a part file."""

    def __init__(self, stream: BinaryIO, settings: OutputSettings) -> None:
        self.stream, self.settings = stream, settings

    def append(self, data: bytes) -> Span:
        span = Span(self.stream.name, self.stream.tell(), len(data))
        self.stream.write(data)
        return span

    def tile(self, stored: np.ndarray | None, storage: Storage) -> Span:
        if stored is None:
            return self.append(_blank(storage, self.settings.compression, self.settings.level))
        return self.append(_framed(stored, storage, self.settings))

    def level(
        self, stored: np.ndarray | None, storage: Storage, level: int, place: Window
    ) -> dict[TileKey, Span]:
        """Every tile of a window of one level. None stands for pixels that are all absent."""
        spans = {}
        for window in Window(0, 0, *place.shape).tiles(TILE):
            tile = None if stored is None else np.ascontiguousarray(stored[window.slices])
            key = level, (place.row + window.row) // TILE, (place.col + window.col) // TILE
            is_held = tile is not None and storage.holds_any(tile)
            spans[key] = self.tile(tile if is_held else None, storage)
        return spans


def _reduced(window: Window, level: int) -> Window:
    row, col, height, width, _ = window
    return Window(row >> level, col >> level, -(-height >> level), -(-width >> level))


def _tally(layer: Layer, stored: np.ndarray, counts: Counter[str]) -> None:
    if layer.quantity != "qa":
        counts["present"] = counts["present"] or STORAGE[layer.quantity].holds_any(stored)
        return
    counts["pixels"] += stored.size
    seen = np.bitwise_or.reduce(stored, axis=None)
    if seen & Qa.FILL:
        whole = stored & Qa.FILL == 0
        counts["fill"] += stored.size - int(np.count_nonzero(whole))
        stored = stored * whole
    for name, mask in _QA_BITS.items():
        if seen & mask & ~np.uint16(Qa.FILL):
            counts[name] += int(np.count_nonzero(stored & mask))


def _is_blank(values: np.ndarray) -> bool:
    """Whether this is one broadcast value, and that value is NaN or no flag."""
    first = values[0, 0]
    return not any(values.strides) and bool(
        np.isnan(first) if first.dtype.kind == "f" else not first
    )


class _LayerEncoder:
    """Takes the tiles of one layer in one block, then finishes the block's overviews."""

    def __init__(self, layer: Layer, block: Window, writer: PartWriter) -> None:
        self.layer, self.block, self.writer = layer, block, writer
        self.storage, self.encoded = STORAGE[layer.quantity], Encoded()
        self.levels = len(level_shapes(layer.grid.shape))
        self.half: np.ndarray | None = None

    def pack(self, window: Window, values: np.ndarray) -> np.ndarray | None:
        """A tile as it is stored, or None if it is blank. It is counted, and halved."""
        if _is_blank(values):
            return None
        stored, overflow = self.storage.pack(values)
        self.encoded.counts["overflow"] += overflow
        _tally(self.layer, stored, self.encoded.counts)
        if self.levels > 1:
            if self.half is None:
                shape = _reduced(self.block, 1).shape
                self.half = np.full(shape, self.storage.padding, self.storage.dtype)
            inside = Window(window.row - self.block.row, window.col - self.block.col, *window[2:])
            self.half[_reduced(inside, 1).slices] = self.storage.halve(stored)
        return stored

    def add(self, window: Window, stored: np.ndarray | None) -> None:
        key = 0, window.row // TILE, window.col // TILE
        self.encoded.tiles[key] = self.writer.tile(stored, self.storage)

    def finish(self, block_size: int) -> Encoded:
        stored = self.half
        for level in range(1, self.levels):
            place = _reduced(self.block, level)
            if block_size >> level < TILE:
                raw = None if stored is None else self.writer.append(stored.tobytes())
                self.encoded.remainders.append((level, place, raw))
                break
            self.encoded.tiles |= self.writer.level(stored, self.storage, level, place)
            if stored is not None and level + 1 < self.levels:
                stored = self.storage.halve(stored)
        return self.encoded


def encode_block(
    view: View, grid: Grid, block: Window, block_size: int, part: Path, settings: OutputSettings
) -> dict[str, Encoded]:
    """Compute one block of every layer of a grid into a part file."""
    layers = [layer for layer in view.layers if layer.grid == grid]
    with keep_open(), part.open("wb") as stream:
        writer = PartWriter(stream, settings)
        encoders = {layer.name: _LayerEncoder(layer, block, writer) for layer in layers}
        # A tile at a time, and its compression last, so that the arithmetic stays in the cache.
        for window in block.tiles(TILE):
            values = view.read(grid, window, layers)
            stored = {name: encoders[name].pack(window, values.pop(name)) for name in encoders}
            for name, encoder in encoders.items():
                encoder.add(window, stored.pop(name))
        return {name: encoder.finish(block_size) for name, encoder in encoders.items()}
