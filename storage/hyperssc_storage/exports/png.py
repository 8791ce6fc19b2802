"""Maps as PNG pictures. Image libraries want the whole picture in memory, so the rows are packed here."""

import struct
import zlib
from typing import IO

import numpy as np

from ..access.files import read_bytes
from .class_map import ClassMap
from .sidecars import sidecars_of
from .signatures import BLANK_SIGNATURE
from .staging import Staging

_MARK = b"Software\x00hyperssc"
_INDEXED, _RGBA = 3, 6


def is_ours(location: str) -> bool:
    head = read_bytes(location, 0, 128)
    return head.startswith(b"\x89PNG") and b"tEXt" + _MARK in head


def write(class_map: ClassMap, staging: Staging) -> None:
    """Up to 255 classes, a pixel's palette index is its class number; past that only colours are kept."""
    rows, columns = class_map.labels.shape
    colours, is_indexed = class_map.colours, class_map.highest <= 255
    with open(staging.path_for(staging.destination), "wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        _chunk(file, b"IHDR", struct.pack(">IIBBxxx", columns, rows, 8, _INDEXED if is_indexed else _RGBA))
        _chunk(file, b"tEXt", _MARK)
        _chunk(file, b"tEXt", f"Comment\0{BLANK_SIGNATURE}".encode())
        if is_indexed:
            _chunk(file, b"PLTE", colours[:, :3].tobytes())
            _chunk(file, b"tRNS", b"\x00")
            for number, name in class_map.names.items():
                _chunk(file, b"iTXt", f"CLASS_{number}\0\0\0\0\0{name}".encode())
        packer = zlib.compressobj(3)
        for strip in class_map.strips():
            pixels = strip if is_indexed else colours[strip].reshape(len(strip), -1)
            # Each row starts with its filter type, 0 for none.
            if packed := packer.compress(np.pad(pixels, ((0, 0), (1, 0))).data):
                _chunk(file, b"IDAT", packed)
        _chunk(file, b"IDAT", packer.flush())
        _chunk(file, b"IEND", b"")
    staging.outdated += sidecars_of(staging.destination)


def _chunk(file: IO[bytes], kind: bytes, content: bytes) -> None:
    file.write(
        struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
    )
