"""MATLAB files of versions 5 to 7.

SciPy can only load a whole variable. Here only the tags are parsed, to learn where the values lie.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from ..access.compressed_array import ZLIB, CompressedArray, DeflateStream
from ..access.files import open_binary
from ..access.raw_array import RawArray, RawLayout, packed_strides
from ..core.limits import check_holds
from ..core.source import Source
from .catalogue import Catalogue, Variable, check_variable_count
from .pixel_tables import open_with_pixel_tables
from .request import InputFile

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800
_VALUE_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MAX_DESCRIPTION_BYTES = 1 << 20
_MAX_NESTING = 4


def recognises(request: InputFile) -> bool:
    return request.head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") and b"\x00" not in request.head[:4]


def open_file(request: InputFile) -> Source:
    order = "<" if request.head[126:128] == b"IM" else ">"
    variables: dict[str, Variable] = {}
    position = _HEADER_BYTES
    with open_binary(request.location) as file:
        while position + 8 <= request.status.size:
            file.seek(position)
            kind, length = struct.unpack(f"{order}II", file.read(8))
            check_holds(request.name, request.status.size, position + 8 + length)
            if kind not in (_MATRIX, _COMPRESSED):
                raise ValueError(f"the element at byte {position:,} is no MATLAB array")
            for variable in _element(request, file, order, kind, position, length):
                variables[variable.name] = variable
                check_variable_count(request.name, len(variables))
            position += 8 + length
    return open_with_pixel_tables(request, Catalogue("MATLAB", variables))


def _element(
    request: InputFile, file: IO[bytes], order: str, kind: int, start: int, length: int
) -> Iterator[Variable]:
    if kind == _MATRIX:
        for name, shape, layout in _arrays(_Cursor(_FileBytes(file), order, start)):
            check_holds(request.name, request.status.size, layout.end(shape))
            yield Variable(name, shape, layout.dtype, RawArray(request.location, layout))
        return
    place = (request.location, request.status.version, start + 8, length, ZLIB)
    (inflated,) = struct.unpack_from(f"{order}I", DeflateStream(*place, 0).head(8), 4)
    stream = DeflateStream(*place, 8 + inflated)
    stream.check_size()
    for name, shape, layout in _arrays(_Cursor(_InflatedBytes(stream.blocks(1 << 16)), order, 0)):
        check_holds(f"{name} in {request.name}", stream.inflated_length, layout.end(shape))
        yield Variable(name, shape, layout.dtype, CompressedArray(stream, layout))


@dataclass
class _FileBytes:
    file: IO[bytes]

    def at(self, start: int, length: int) -> bytes:
        self.file.seek(start)
        return self.file.read(length)


@dataclass
class _InflatedBytes:
    """Reads forwards only, and keeps nothing that lies behind."""

    blocks: Iterator[bytes]
    buffer: bytes = b""
    buffer_start: int = 0

    def at(self, start: int, length: int) -> bytes:
        while self.buffer_start + len(self.buffer) < start + length:
            if (block := next(self.blocks, None)) is None:
                raise ValueError("a compressed array ends early")
            passed = min(len(self.buffer), start - self.buffer_start)
            self.buffer, self.buffer_start = self.buffer[passed:] + block, self.buffer_start + passed
        return self.buffer[start - self.buffer_start :][:length]


@dataclass
class _Cursor:
    content: _FileBytes | _InflatedBytes
    order: str
    position: int

    def skip_element(self) -> tuple[int, int, int]:
        """The type, start and length of the next element's data."""
        kind, length = struct.unpack(f"{self.order}II", self.content.at(self.position, 8))
        start = self.position + 8
        if kind >> 16:  # Up to four bytes share the tag.
            self.position = start
            return kind & 0xFFFF, start - 4, kind >> 16
        self.position = start + -(-length // 8) * 8
        return kind, start, length

    def read_element(self) -> bytes:
        _, start, length = self.skip_element()
        if length > _MAX_DESCRIPTION_BYTES:
            raise ValueError(f"an array's description claims {length:,} bytes")
        return self.content.at(start, length)

    def read_integers(self) -> list[int]:
        return np.frombuffer(self.read_element(), f"{self.order}u4").tolist()


def _arrays(outer: _Cursor, path: str = "") -> Iterator[tuple[str, tuple[int, ...], RawLayout]]:
    """The real arrays of the next matrix element: itself, or the fields of a single struct."""
    _, start, length = outer.skip_element()
    if not length:
        return
    cursor = _Cursor(outer.content, outer.order, start)
    flags = cursor.read_integers()[0]
    kind = flags & 0xFF
    if kind != _STRUCT_CLASS and (kind not in _NUMERIC_CLASSES or flags & _COMPLEX_FLAG):
        return
    shape = tuple(cursor.read_integers())
    own_name = cursor.read_element().decode("latin-1")
    name = path or own_name
    if kind != _STRUCT_CLASS and name and all(shape):
        code, values_start, values_length = cursor.skip_element()
        if code not in _VALUE_TYPES:
            raise ValueError(f"{name} has the unknown type {code}")
        dtype = np.dtype(cursor.order + _VALUE_TYPES[code])
        check_holds(f"The MATLAB array {name}", values_length, math.prod(shape) * dtype.itemsize)
        yield name, shape, RawLayout(values_start, dtype, packed_strides(shape, dtype.itemsize, fortran=True))
    elif kind == _STRUCT_CLASS and math.prod(shape) == 1 and name.count("/") < _MAX_NESTING:
        width, names = cursor.read_integers()[0], cursor.read_element()
        for offset in range(0, len(names), width or 1):
            field = names[offset : offset + width].partition(b"\0")[0].decode("latin-1")
            yield from _arrays(cursor, f"{name}/{field}")
