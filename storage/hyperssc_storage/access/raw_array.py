"""Uncompressed arrays at a known place in a file, read a block at a time."""

import math
import mmap
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, NamedTuple

import numpy as np

from ..core.locations import filesystem, is_url

# Mapped pages count as resident memory, so only this much of a file is in view at once.
_SPAN_BYTES = 8 << 20
# A gap shorter than this costs less to pass over than a second request does.
_GAP_BYTES = 256 << 10
_CONCURRENT_REQUESTS = 8
# Rows that lie this far apart are quicker to read one by one than to map.
_LEAST_ROW_STRIDE = 16 << 10

Index = tuple[slice, ...]


class ShortRead(OSError):
    """A file holds fewer bytes than its layout needs."""


def packed_strides(shape: tuple[int, ...], itemsize: int, fortran: bool = False) -> tuple[int, ...]:
    axes = range(len(shape))
    return tuple(itemsize * math.prod(shape[:axis] if fortran else shape[axis + 1 :]) for axis in axes)


@dataclass(frozen=True)
class RawLayout:
    offset: int
    dtype: np.dtype
    strides: tuple[int, ...]
    """Bytes from one element to the next along each axis."""

    def end(self, shape: tuple[int, ...]) -> int:
        return self.offset + _span(shape, self.strides, self.dtype.itemsize)

    def read_file(self, file: IO[bytes], index: Index) -> np.ndarray:
        """Does not move the file's position, so threads may share `file`."""
        block, pieces = self._plan(index)
        size = os.fstat(file.fileno()).st_size
        for piece in pieces:
            # Touching a mapped page past the end of the file would kill the process.
            if piece.end > size:
                raise ShortRead(f"the file ends at byte {size:,}, before byte {piece.end:,}")
            if piece.end - piece.start == piece.target.nbytes and hasattr(os, "preadv"):
                if os.preadv(file.fileno(), [piece.target.data], piece.start) != piece.target.nbytes:
                    raise ShortRead("the file was cut short while it was read")
                continue
            if piece.read_rows(file):
                continue
            skipped = piece.start % mmap.ALLOCATIONGRANULARITY
            start = piece.start - skipped
            with mmap.mmap(file.fileno(), piece.end - start, access=mmap.ACCESS_READ, offset=start) as view:
                piece.fill(view, skipped)
        return _to_native_order(block)

    def read_url(self, url: str, index: Index) -> np.ndarray:
        system, path = filesystem(url)
        block, pieces = self._plan(index)
        while batch := list(islice(pieces, _CONCURRENT_REQUESTS)):
            starts, ends = [piece.start for piece in batch], [piece.end for piece in batch]
            contents = system.cat_ranges([path] * len(batch), starts, ends)
            for piece, content in zip(batch, contents, strict=True):
                if isinstance(content, Exception):
                    raise content
                if len(content) != piece.end - piece.start:
                    raise ShortRead("the server did not return the range of bytes that was asked for")
                piece.fill(content, 0)
        return _to_native_order(block)

    def _plan(self, index: Index) -> tuple[np.ndarray, Iterator["_Piece"]]:
        """An empty block in the file's memory order, and the stretches of the file that fill it."""
        order = sorted(range(len(index)), key=lambda axis: -self.strides[axis])
        block = np.empty([index[axis].stop - index[axis].start for axis in order], self.dtype)
        start = self.offset + sum(part.start * step for part, step in zip(index, self.strides, strict=True))
        pieces = _cut(block, start, tuple(self.strides[axis] for axis in order)) if block.size else iter(())
        return block.transpose(np.argsort(order)), pieces


@dataclass(frozen=True)
class RawArray:
    location: str = field(repr=False)
    layout: RawLayout

    def read(self, index: Index) -> np.ndarray:
        if is_url(self.location):
            return self.layout.read_url(self.location, index)
        with open(self.location, "rb", buffering=0) as file:
            return self.layout.read_file(file, index)


class _Piece(NamedTuple):
    target: np.ndarray
    start: int
    end: int
    strides: tuple[int, ...]

    def read_rows(self, file: IO[bytes]) -> bool:
        """Read row by row, if the rows are short and far apart: mapping them would map the gaps too."""
        rows, stride = self.target, self.strides[0] if self.strides else 0
        if rows.ndim < 2 or stride < _LEAST_ROW_STRIDE or not hasattr(os, "preadv"):
            return False
        size, memory = rows[0].nbytes, rows.reshape(-1).view(np.uint8).data
        if _span(rows.shape[1:], self.strides[1:], rows.itemsize) != size:
            return False
        for row in range(len(rows)):
            if (
                os.preadv(file.fileno(), [memory[row * size : (row + 1) * size]], self.start + row * stride)
                != size
            ):
                raise ShortRead("the file was cut short while it was read")
        return True

    def fill(self, buffer: bytes | mmap.mmap, offset: int) -> None:
        self.target[...] = np.ndarray(self.target.shape, self.target.dtype, buffer, offset, self.strides)


def _span(shape: tuple[int, ...], strides: tuple[int, ...], itemsize: int) -> int:
    return itemsize + sum((count - 1) * step for count, step in zip(shape, strides, strict=True))


def _cut(target: np.ndarray, start: int, strides: tuple[int, ...]) -> Iterator[_Piece]:
    if target.ndim == 0:
        yield _Piece(target, start, start + target.itemsize, strides)
        return
    inner_span = _span(target.shape[1:], strides[1:], target.itemsize)
    if inner_span > _SPAN_BYTES:
        for position, part in enumerate(target):
            yield from _cut(part, start + position * strides[0], strides[1:])
        return
    together = 1 if strides[0] - inner_span > _GAP_BYTES else max(1, _SPAN_BYTES // strides[0])
    for position in range(0, len(target), together):
        part, first = target[position : position + together], start + position * strides[0]
        yield _Piece(part, first, first + (len(part) - 1) * strides[0] + inner_span, strides)


def _to_native_order(block: np.ndarray) -> np.ndarray:
    return block if block.dtype.isnative else block.byteswap(inplace=True).view(block.dtype.newbyteorder("="))
