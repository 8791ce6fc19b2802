"""NumPy's .npy files."""

import io
from dataclasses import replace

import numpy as np

from ..access.files import read_bytes
from ..access.raw_array import RawArray, RawLayout, packed_strides
from ..core.errors import InputError
from ..core.limits import check_holds
from ..core.source import Source
from .catalogue import Catalogue, Variable
from .generic import open_variable
from .request import InputFile

HEADER_BYTES = 16384


def recognises(request: InputFile) -> bool:
    return request.head.startswith(b"\x93NUMPY")


def parse_header(head: bytes) -> tuple[tuple[int, ...], RawLayout]:
    stream = io.BytesIO(head)
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read(stream)
    return shape, RawLayout(stream.tell(), dtype, packed_strides(shape, dtype.itemsize, fortran))


def open_file(request: InputFile) -> Source:
    request.refuse_variable("NumPy")
    shape, layout = parse_header(read_bytes(request.location, 0, HEADER_BYTES))
    if layout.dtype.hasobject:
        raise InputError(
            f"{request.name} holds pickled Python objects, which are never loaded. Save a numeric array."
        )
    check_holds(request.name, request.status.size, layout.end(shape))
    variable = Variable("", shape, layout.dtype, RawArray(request.location, layout))
    return replace(open_variable(request, Catalogue("NumPy", {"": variable}), variable), variable=None)
