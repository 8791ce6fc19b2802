"""Reading a compressed source by its own blocks, so that each is decoded once and not once a window."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hyperssc_storage.core.source import Reader, Source, read_or_explain
from hyperssc_storage.core.windows import TILE_SIZE, Window

_MOST_HELD_BYTES = 96 << 20
_MOST_THREADS = 4


def group_shape(source: Source) -> tuple[int, int]:
    """The part of `source` that one task reads at once: whole tiles, and whole blocks if memory allows."""
    if source.block_shape is None:
        return TILE_SIZE, TILE_SIZE
    corner, sides = source.window or Window.whole(source.shape), []
    for block, start, size in zip(source.block_shape, (corner.top, corner.left), source.shape, strict=False):
        side = _whole_tiles(block)
        # Blocks across a group's edge are decoded twice, and a larger group has fewer of them.
        sides.append(min(2 * side if side % block or start % block else side, _whole_tiles(size)))
    for axis in (0, 1):
        while sides[axis] > TILE_SIZE and _stored_bytes(source, sides) > _MOST_HELD_BYTES:
            sides[axis] = _whole_tiles(sides[axis] // 2)
    return sides[0], sides[1]


def held_bytes(source: Source) -> int:
    """Memory that `holding` a group takes, beyond that of reading a tile."""
    return _stored_bytes(source, group_shape(source)) - _stored_bytes(source, (TILE_SIZE, TILE_SIZE))


def block_groups(source: Source, windows: Sequence[Window]) -> list[list[Window]]:
    """`windows`, none larger than a tile, in groups that share blocks. Without blocks, each is alone."""
    if source.block_shape is None:
        return [[window] for window in windows]
    (rows, columns), corner = group_shape(source), source.window or Window.whole(source.shape)
    groups: dict[tuple[int, int], list[Window]] = {}
    for window in windows:
        place = (corner.top + window.top) // rows, (corner.left + window.left) // columns
        groups.setdefault(place, []).append(window)
    return list(groups.values())


def holding(source: Source, group: Sequence[Window]) -> Source:
    """`source`, which reads all of a group when it is first asked for a part, and keeps that."""
    if len(group) == 1:
        return source
    tops, bottoms, lefts, rights = zip(*((w.top, w.bottom, w.left, w.right) for w in group), strict=True)
    box = Window(min(tops), max(bottoms), min(lefts), max(rights))
    return replace(source, reader=_Held(source.reader, box), mask=source.mask and _Held(source.mask, box))


def prefetched(source: Source, windows: Sequence[Window]) -> Source:
    """`source`, with small `windows` read ahead by several threads. For the process that directs a run."""
    if source.block_shape is None:
        return source

    def fetch(group: list[Window]) -> list[tuple[Window, np.ndarray]]:
        held = holding(source, group).reader
        return [(window, read_or_explain(held, window, source.name).copy("K")) for window in group]

    room = 2 * _MOST_HELD_BYTES // _stored_bytes(source, source.block_shape)
    with ThreadPoolExecutor(max(1, min(_MOST_THREADS, os.cpu_count() or 1, room))) as threads:
        fetched = dict(pair for pairs in threads.map(fetch, block_groups(source, windows)) for pair in pairs)
    return replace(source, reader=_Fetched(source.reader, fetched))


@dataclass(frozen=True)
class _Held:
    reader: Reader
    box: Window

    @cached_property
    def _values(self) -> np.ndarray:
        return self.reader.read(self.box)

    def read(self, window: Window) -> np.ndarray:
        return self._values[window.within(self.box)]


@dataclass(frozen=True)
class _Fetched:
    reader: Reader
    windows: dict[Window, np.ndarray]

    def read(self, window: Window) -> np.ndarray:
        return self.windows[window] if window in self.windows else self.reader.read(window)


def _whole_tiles(side: int) -> int:
    return -(-side // TILE_SIZE) * TILE_SIZE


def _stored_bytes(source: Source, shape: Sequence[int]) -> int:
    pixels = min(shape[0], source.shape[0]) * min(shape[1], source.shape[1])
    return pixels * source.shape[2] * source.dtype.itemsize
