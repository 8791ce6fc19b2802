"""A checksum inside each export, which tells one that was edited from one that may simply be written again.

A writer leaves a blank field near the start of its file, and the field is filled in once the file is whole.
Unlike a record beside the file, it goes wherever the file is copied.
"""

import re
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..access.files import open_binary, read_bytes, suffix_of

BLANK_DIGITS = "0" * 10
BLANK_SIGNATURE = f"hyperssc checksum {BLANK_DIGITS}"
"""For any format with room for a line of text."""
_SEARCHED_BYTES, _BLOCK_BYTES = 1 << 18, 1 << 20


def _digits(checksum: int) -> bytes:
    return b"%010d" % checksum


def _end_of_png_chunk(checksum: int) -> bytes:
    return _digits(checksum) + struct.pack(
        ">I", zlib.crc32(b"tEXtComment\0hyperssc checksum " + _digits(checksum))
    )


def _spaces_and_tabs(checksum: int) -> bytes:
    return f"{checksum:032b}".replace("0", " ").replace("1", "\t").encode()


@dataclass(frozen=True)
class _Field:
    pattern: bytes = rb"hyperssc checksum (\d{10})"
    encode: Callable[[int], bytes] = _digits
    unsigned_start: int = 0


_FIELDS = {
    ".png": _Field(rb"hyperssc checksum (\d{10}.{4})", _end_of_png_chunk),
    # SQLite rewrites its header when a GIS merely opens the file.
    ".gpkg": _Field(unsigned_start=100),
    # These two have no room for text: it is in the header's padding, and in digits past a float's precision.
    ".npy": _Field(rb"^.{128}([ \t]{32})", _spaces_and_tabs),
    ".csv": _Field(rb"\.\d+0{16}(\d{10})[,\r]"),
}


def sign(path: str, *others: str) -> None:
    """Fill in the field of a local file, if it has one. The checksum covers the `others` too."""
    if (found := _find(path)) and found[1] == _field_of(path).encode(0):
        signature = _signature(found, path, *others)
        with open(path, "r+b") as file:
            file.seek(found.start(1))
            file.write(signature)


def is_signed(location: str) -> bool:
    found = _find(location)
    return found is not None and found[1] != _field_of(location).encode(0)


def is_edited(locations: Sequence[str]) -> bool:
    """Whether the first is signed, and any has changed since. Released versions signed nothing."""
    found = _find(locations[0])
    return found is not None and is_signed(locations[0]) and found[1] != _signature(found, *locations)


def _field_of(location: str) -> _Field:
    return _FIELDS.get(suffix_of(location), _Field())


def _find(location: str) -> re.Match[bytes] | None:
    return re.search(_field_of(location).pattern, read_bytes(location, 0, _SEARCHED_BYTES), re.DOTALL)


def _signature(found: re.Match[bytes], first: str, *others: str) -> bytes:
    field = _field_of(first)
    checksum = zlib.crc32(found.string[field.unsigned_start : found.start(1)])
    for location, start in ((first, found.end(1)), *((other, 0) for other in others)):
        with open_binary(location) as file:
            file.seek(start)
            while block := file.read(_BLOCK_BYTES):
                checksum = zlib.crc32(block, checksum)
    return field.encode(checksum or 1)
