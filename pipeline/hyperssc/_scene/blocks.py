"""Reading a compressed source by its own blocks, so that each is decoded once and not once a window."""

import os
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hyperssc_storage.core.source import Reader, Source
from hyperssc_storage.core.windows import TILE_SIZE, Window

_MOST_HELD_BYTES = 96 << 20
_MOST_THREADS = 4
_LEAST_SIDE = 64


def group_shape(source: Source) -> tuple[int, int]:
    """The part of `source` that one task reads at once: whole tiles, and whole blocks if memory allows."""
    if source.block_shape is None:
        return TILE_SIZE, TILE_SIZE
    corner, sides = _corner(source), []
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
    corner, is_scattered = _corner(source), all(max(window.shape) < TILE_SIZE for window in windows)
    rows, columns = _least_read(source) if is_scattered else group_shape(source)
    groups: dict[tuple[int, int], list[Window]] = {}
    for window in windows:
        place = (corner.top + window.top) // rows, (corner.left + window.left) // columns
        groups.setdefault(place, []).append(window)
    return list(groups.values())


def holding(source: Source, group: Sequence[Window]) -> Source:
    """`source`, which reads all of a group when it is first asked for a part, and keeps that."""
    if len(group) < 2:
        return source
    tops, bottoms, lefts, rights = zip(*((w.top, w.bottom, w.left, w.right) for w in group), strict=True)
    box = Window(min(tops), max(bottoms), min(lefts), max(rights))
    return replace(source, reader=_Held(source.reader, box), mask=source.mask and _Held(source.mask, box))


def prefetched(source: Source, windows: Sequence[Window], likely: Sequence[Window] = ()) -> Source:
    """`source`, with small `windows` read ahead by several threads. For the process that directs a run.

    Each of the `likely` windows is kept when its block is decoded for another, and so are the latest blocks.
    """
    if source.block_shape is None:
        return source
    if likely:
        likely = likely[: _MOST_HELD_BYTES // _stored_bytes(source, likely[0].shape)]
    reader = _Fetched(source, [*windows, *likely])
    room = 2 * _MOST_HELD_BYTES // _stored_bytes(source, source.block_shape)
    with ThreadPoolExecutor(max(1, min(_MOST_THREADS, os.cpu_count() or 1, room))) as threads:
        list(threads.map(reader.fetch, dict.fromkeys(map(reader.blocks_under, windows))))
    return replace(source, reader=reader)


@dataclass(frozen=True)
class _Held:
    reader: Reader
    box: Window

    @cached_property
    def _values(self) -> np.ndarray:
        return self.reader.read(self.box)

    def read(self, window: Window) -> np.ndarray:
        return self._values[window.within(self.box)]


class _Fetched:
    def __init__(self, source: Source, wanted: list[Window]) -> None:
        self._source, self._wanted, self._shape = source, wanted, _least_read(source)
        self._kept: dict[Window, np.ndarray] = {}
        count = max(1, _MOST_HELD_BYTES // _stored_bytes(source, self._shape))
        self._latest: deque[tuple[Window, np.ndarray]] = deque(maxlen=count)

    def blocks_under(self, window: Window) -> Window:
        corner, (rows, columns) = _corner(self._source), self._shape
        w = window.shift(corner.top, corner.left)
        box = Window(
            w.top - w.top % rows,
            w.bottom + -w.bottom % rows,
            w.left - w.left % columns,
            w.right + -w.right % columns,
        )
        return box.shift(-corner.top, -corner.left).intersect(Window.whole(self._source.shape))

    def fetch(self, box: Window) -> None:
        values = self._source.read(box)
        self._kept.update({w: values[w.within(box)].copy("K") for w in self._wanted if w.intersect(box) == w})
        self._latest.append((box, values))

    def read(self, window: Window) -> np.ndarray:
        if window in self._kept:
            return self._kept[window]
        for box, values in self._latest:
            if window.intersect(box) == window:
                return values[window.within(box)].copy("K")
        self.fetch(self.blocks_under(window))
        return self.read(window)


def _corner(source: Source) -> Window:
    """Where `source` lies in its file, from whose corner the blocks are counted."""
    return source.window or Window.whole(source.shape)


def _least_read(source: Source) -> tuple[int, int]:
    """The part that is read for one small window: its block, as far as memory allows."""
    assert source.block_shape is not None
    (rows, columns), (most_rows, most_columns) = source.block_shape, group_shape(source)
    return min(max(rows, _LEAST_SIDE), most_rows), min(max(columns, _LEAST_SIDE), most_columns)


def _whole_tiles(side: int) -> int:
    return -(-side // TILE_SIZE) * TILE_SIZE


def _stored_bytes(source: Source, shape: Sequence[int]) -> int:
    pixels = min(shape[0], source.shape[0]) * min(shape[1], source.shape[1])
    return pixels * source.shape[2] * source.dtype.itemsize
