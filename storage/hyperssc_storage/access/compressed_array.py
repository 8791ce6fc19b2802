"""Arrays inside one deflate stream."""

import functools
import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..core.errors import InputError
from ..core.limits import MAX_INFLATED_BYTES
from ..core.locations import redact
from ..core.unpacking import UnpackedFile
from .files import open_binary
from .raw_array import Index, RawLayout

ZLIB, GZIP, BARE_DEFLATE = 15, 31, -15
_BEST_DEFLATE_RATIO = 1032
_STEP_BYTES = 1 << 20
_KEPT_FILES = 6
_inflating = threading.Lock()


@dataclass(frozen=True)
class DeflateStream:
    location: str = field(repr=False)
    version: str
    """Of the file, so that a rewritten one is inflated again."""
    start: int
    length: int
    wrapping: int
    inflated_length: int
    checksum: int | None = None
    """CRC-32 of the content, where the stream does not carry one."""

    def check_size(self) -> None:
        name = redact(self.location)
        if self.inflated_length > self.length * _BEST_DEFLATE_RATIO:
            raise InputError(
                f"{name} claims {self.inflated_length:,} bytes, more than its {self.length:,} compressed "
                "bytes can hold. The file is damaged: copy it again."
            )
        if self.inflated_length > MAX_INFLATED_BYTES:
            raise InputError(
                f"{name} holds {self.inflated_length:,} bytes in one compressed stream, which cannot be read "
                f"by window; the limit is {MAX_INFLATED_BYTES >> 30} GiB. Save it without compression."
            )

    def blocks(self, step: int = _STEP_BYTES) -> Iterator[bytes]:
        inflater = zlib.decompressobj(self.wrapping)
        remaining = self.length
        with open_binary(self.location) as file:
            file.seek(self.start)
            while not inflater.eof:
                packed = inflater.unconsumed_tail
                if not packed:
                    packed = file.read(min(step, remaining))
                    remaining -= len(packed)
                block = inflater.decompress(packed, step)
                if not packed and not block:
                    raise OSError("the compressed data ends early")
                yield block

    def head(self, length: int) -> bytes:
        content = b""
        for block in self.blocks(length):
            content += block
            if len(content) >= length:
                break
        return content


@dataclass(frozen=True)
class CompressedArray:
    stream: DeflateStream
    layout: RawLayout
    """Within the inflated content."""

    def read(self, index: Index) -> np.ndarray:
        with _inflating:
            copy = _inflated(self.stream)
        return self.layout.read_file(copy.file, index)


@functools.lru_cache(maxsize=_KEPT_FILES)
def _inflated(stream: DeflateStream) -> UnpackedFile:
    stream.check_size()
    copy = UnpackedFile(f"the {stream.inflated_length:,} bytes of {redact(stream.location)}")
    copy.append(_checked_blocks(stream))
    return copy


def _checked_blocks(stream: DeflateStream) -> Iterator[bytes]:
    length = checksum = 0
    for block in stream.blocks():
        length, checksum = length + len(block), zlib.crc32(block, checksum)
        if length > stream.inflated_length + _STEP_BYTES:
            raise OSError("the compressed data is longer than its header says")
        yield block
    if stream.checksum not in (None, checksum):
        raise OSError("the checksum of the compressed data is wrong")
