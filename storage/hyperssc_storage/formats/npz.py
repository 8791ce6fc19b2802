"""NumPy's .npz archives."""

import zipfile
from typing import IO

from ..access.compressed_array import BARE_DEFLATE, CompressedArray, DeflateStream
from ..access.files import open_binary
from ..access.raw_array import RawArray, RawLayout
from ..core.errors import InputError
from ..core.limits import check_holds
from ..core.source import Source
from ..core.unpacking import zip_data_start
from .catalogue import Catalogue, Variable, check_variable_count
from .npy import HEADER_BYTES, parse_header
from .pixel_tables import open_with_pixel_tables
from .request import InputFile


def recognises(request: InputFile) -> bool:
    return request.head.startswith(b"PK\x03\x04")


def open_file(request: InputFile) -> Source:
    with open_binary(request.location) as file, zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(
                f"{request.name} is a ZIP archive without NumPy arrays. Name one of images *.zip."
            )
        check_variable_count(request.name, len(members))
        variables = [_variable(request, file, archive, member) for member in members]
    numeric = {variable.name: variable for variable in variables if variable.dtype.kind in "biufc"}
    return open_with_pixel_tables(request, Catalogue("NumPy archive", numeric))


def _variable(
    request: InputFile, file: IO[bytes], archive: zipfile.ZipFile, member: zipfile.ZipInfo
) -> Variable:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{request.name} uses a compression that NumPy does not write. Unpack it first.")
    with archive.open(member) as content:
        shape, layout = parse_header(content.read(HEADER_BYTES))
    start = zip_data_start(file, member)
    name = member.filename.removesuffix(".npy")
    if not layout.dtype.hasobject and all(shape):
        check_holds(f"{name} in {request.name}", member.file_size, layout.end(shape))
    check_holds(request.name, request.status.size, start + member.compress_size)
    if member.compress_type == zipfile.ZIP_STORED:
        check_holds(request.name, request.status.size, start + member.file_size)
        placed = RawLayout(start + layout.offset, layout.dtype, layout.strides)
        return Variable(name, shape, layout.dtype, RawArray(request.location, placed))
    stream = DeflateStream(
        request.location,
        request.status.version,
        start,
        member.compress_size,
        BARE_DEFLATE,
        member.file_size,
        member.CRC,
    )
    return Variable(name, shape, layout.dtype, CompressedArray(stream, layout), check=stream.check_size)
