"""Classic NetCDF (CDF-1, CDF-2 and CDF-5), whose header says where each array's values lie.

The header is parsed here because SciPy refuses CDF-5 and loads a remote file whole, and GDAL reads the
missing part of a truncated file as zeros.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, TypeVar

import numpy as np

from ..access.files import decode, open_binary
from ..access.raw_array import RawArray, RawLayout, packed_strides
from ..core.limits import MAX_HEADER_BYTES, MAX_VARIABLES, check_holds
from ..core.source import Source
from .catalogue import Catalogue, Variable, is_short_list
from .generic import open_catalogue
from .request import InputFile

_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), start=1))
_Item = TypeVar("_Item")


def recognises(request: InputFile) -> bool:
    return request.head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


@dataclass(frozen=True)
class _Entry:
    name: str
    dimension_numbers: list[int]
    attributes: dict[str, Any]
    dtype: np.dtype
    offset: int


@dataclass
class _Parser:
    file: IO[bytes]
    version: int

    def padded(self, length: int) -> bytes:
        if self.file.tell() + length > MAX_HEADER_BYTES:
            raise ValueError(f"its header is longer than the limit of {MAX_HEADER_BYTES >> 20} MiB")
        content = self.file.read(length + -length % 4)
        if len(content) < length:
            raise ValueError("its header ends early")
        return content[:length]

    def count(self) -> int:
        return int.from_bytes(self.padded(8 if self.version == 5 else 4))

    def name(self) -> str:
        return decode(self.padded(self.count()))

    def dtype(self) -> np.dtype:
        if (code := int.from_bytes(self.padded(4))) not in _TYPES:
            raise ValueError(f"its header names the unknown type {code}")
        return np.dtype(_TYPES[code])

    def several(self, read: Callable[[], _Item]) -> list[_Item]:
        if (count := self.count()) > MAX_VARIABLES:
            raise ValueError(f"its header claims a list of {count:,} entries")
        return [read() for _ in range(count)]

    def tagged(self, read: Callable[[], _Item]) -> list[_Item]:
        self.padded(4)
        return self.several(read)

    def attribute(self) -> tuple[str, Any]:
        name, dtype = self.name(), self.dtype()
        content = self.padded(self.count() * dtype.itemsize)
        if dtype.kind == "S":
            return name, decode(content)
        values = np.frombuffer(content, dtype).tolist()
        return name, values[0] if len(values) == 1 else values

    def entry(self) -> _Entry:
        name, numbers, attributes = self.name(), self.several(self.count), dict(self.tagged(self.attribute))
        dtype, _ = self.dtype(), self.count()
        return _Entry(
            name, numbers, attributes, dtype, int.from_bytes(self.padded(4 if self.version == 1 else 8))
        )


def open_file(request: InputFile) -> Source:
    with open_binary(request.location) as file:
        parser = _Parser(file, file.read(4)[3])
        records = parser.count()
        dimensions = parser.tagged(lambda: (parser.name(), parser.count()))
        catalogue = Catalogue("NetCDF", {}, {"": dict(parser.tagged(parser.attribute))})
        entries = parser.tagged(parser.entry)
    lengths = {entry.name: [dimensions[number][1] for number in entry.dimension_numbers] for entry in entries}
    # Arrays along the unlimited dimension, of length 0, are interleaved one record at a time.
    slabs = [math.prod(lengths[e.name][1:]) * e.dtype.itemsize for e in entries if lengths[e.name][:1] == [0]]
    record_bytes = slabs[0] if len(slabs) == 1 else sum(slab + -slab % 4 for slab in slabs)
    for entry in entries:
        shape = tuple(length or records for length in lengths[entry.name])
        strides = packed_strides(shape, entry.dtype.itemsize)
        if lengths[entry.name][:1] == [0]:
            strides = (record_bytes, *strides[1:])
        layout = RawLayout(entry.offset, entry.dtype, strides)
        variable = Variable(
            entry.name,
            shape,
            entry.dtype,
            RawArray(request.location, layout),
            tuple(dimensions[number][0] for number in entry.dimension_numbers),
            entry.attributes,
            partial(check_holds, request.name, request.status.size, layout.end(shape)),
        )
        if entry.dtype.kind != "S":
            catalogue.variables[entry.name] = variable
            continue
        catalogue.attributes[entry.name] = entry.attributes
        if len(shape) == 2 and is_short_list(shape, entry.dtype) and layout.end(shape) <= request.status.size:
            catalogue.add_list(entry.name, variable.values().reshape(shape))
    return open_catalogue(request, catalogue)
