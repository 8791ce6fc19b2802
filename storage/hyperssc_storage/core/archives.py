"""The files in a zip or tar archive, as a file system from which every format can read.

GDAL's /vsizip/ would serve GDAL's formats alone, and inflates a member from its start each time it is opened.
Here a stored member is read in place, and a compressed one is unpacked once. No member's name reaches a disk.
"""

import bz2
import functools
import gzip
import io
import lzma
import os
import posixpath
import tarfile
import threading
import time
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import IO, Any

from fsspec import AbstractFileSystem

from .errors import InputError
from .limits import MAX_ARCHIVE_FILES, MAX_HEADER_BYTES, unpacking_limit
from .locations import filesystem, is_url, redact
from .member_urls import escaped, member_url, split_member_url
from .unpacking import UnpackedFile, zip_data_start

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
_STEP_BYTES = 1 << 20
# Enough for a stack of many dates, every read of which touches them all.
_KEPT_ARCHIVES = 128
_TRUSTED_SECONDS = 2
_VERSION_KEYS = ("ETag", "etag", "generation", "LastModified", "Last-Modified", "mtime")
_opening = threading.Lock()


def files_in_archive(location: str) -> list[str]:
    _status.cache_clear()
    return [member_url(location, name) for name in _archive(location).members]


class ArchiveFileSystem(AbstractFileSystem):
    def info(self, path: str, **options: Any) -> dict[str, Any]:
        location, name = split_member_url(path)
        archive = _archive(location)
        if name not in archive.members:
            raise FileNotFoundError(redact(path))
        return {"name": path, "type": "file", "size": archive.members[name].size, "mtime": archive.version}

    def open(self, path: str, mode: str = "rb", **options: Any) -> IO[bytes]:
        self.info(path)
        location, name = split_member_url(path)
        return io.BufferedReader(_archive(location).open(name))

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **options: Any) -> bytes:
        with self.open(path) as file:
            file.seek(start or 0)
            return file.read(-1 if end is None else end - (start or 0))


@dataclass
class _Member:
    size: int
    start: int | None
    """In the archive, or in the unpacked file; None until it is unpacked."""
    is_packed: bool
    zip_entry: zipfile.ZipInfo | None = None


def _archive(location: str) -> "_Archive":
    """GDAL asks for a dozen sidecars of each file, which should not each cost a request."""
    status = _status if is_url(location) else _status.__wrapped__
    size, version = status(location, time.monotonic() // _TRUSTED_SECONDS)
    with _opening:
        return _opened(location, size, version, os.getpid())


@functools.lru_cache(maxsize=_KEPT_ARCHIVES)
def _status(location: str, moment: float) -> tuple[int, str]:
    system, path = filesystem(location)
    found = system.info(path)
    return int(found["size"]), str([found[key] for key in _VERSION_KEYS if key in found])


@functools.lru_cache(maxsize=_KEPT_ARCHIVES)
def _opened(location: str, size: int, version: str, process: int) -> "_Archive":
    """A forked `process` would share its parent's place in the unpacked file."""
    return _Archive(location, size, version)


class _Archive:
    def __init__(self, location: str, size: int, version: str) -> None:
        self.version, self._location, self._name, self._size = version, location, redact(location), size
        self.members: dict[str, _Member] = {}
        self._lock, self._entries, self._unpacked_bytes = threading.Lock(), 0, 0
        with self._file() as file:
            signature = file.read(2)
            file.seek(0)
            if signature == b"PK":
                self._list_zip(file)
            elif signature in _DECOMPRESSORS:
                with _DECOMPRESSORS[signature](file) as stream:
                    self._list_tar(stream, is_packed=True)
                    stream.read(_STEP_BYTES)  # The checksum is at the end.
            else:
                self._list_tar(file, is_packed=False)

    @functools.cached_property
    def _unpacked(self) -> UnpackedFile:
        return UnpackedFile(self._name)

    def _file(self) -> IO[bytes]:
        system, path = filesystem(self._location)
        return system.open(path, "rb", block_size=_STEP_BYTES)

    def _list_zip(self, file: IO[bytes]) -> None:
        with zipfile.ZipFile(file) as archive:
            for entry in archive.infolist():
                if entry.flag_bits & 1:
                    raise InputError(f"{self._name} is encrypted. Unpack it, and give its folder.")
                is_packed = entry.compress_type != zipfile.ZIP_STORED
                self._count(entry.file_size * is_packed)
                if not entry.is_dir():
                    self._add(entry.filename, _Member(entry.file_size, None, is_packed, entry))

    def _list_tar(self, stream: IO[bytes], is_packed: bool) -> None:
        reads = _ShortReads(stream)
        with tarfile.open(fileobj=reads, mode="r:") as archive:  # type: ignore[call-overload]
            for entry in archive:
                self._count(entry.size * is_packed + entry.offset_data - entry.offset)
                if entry.isreg() and not entry.issparse():  # Links are not followed.
                    content = archive.extractfile(entry)
                    start = self._unpacked.append(_blocks(content)) if is_packed else entry.offset_data
                    self._add(entry.name, _Member(entry.size, start, is_packed))
        # tarfile stops in silence at a header that is missing or damaged. The true end is a block of zeros.
        if reads.last != bytes(tarfile.BLOCKSIZE):
            raise OSError("its list of files breaks off")

    def _count(self, unpacked_bytes: int) -> None:
        self._entries, self._unpacked_bytes = self._entries + 1, self._unpacked_bytes + unpacked_bytes
        limit, remedy = unpacking_limit(self._size), "If you trust it, unpack it and give its folder."
        if self._unpacked_bytes > limit:
            raise InputError(
                f"{self._name} unpacks to {self._unpacked_bytes >> 20:,} MiB or more; the limit for an "
                f"archive of its size is {limit >> 20:,} MiB. {remedy}"
            )
        if self._entries > MAX_ARCHIVE_FILES:
            raise InputError(
                f"{self._name} holds more than the limit of {MAX_ARCHIVE_FILES:,} files. {remedy}"
            )

    def _add(self, name: str, member: _Member) -> None:
        self.members[escaped(posixpath.normpath("/" + name.replace("\\", "/")).lstrip("/"))] = member

    def open(self, name: str) -> "_MemberFile":
        member = self.members[name]
        with self._lock:
            if member.start is None:
                member.start = self._locate_in_zip(member)
        if member.is_packed:
            return _MemberFile(self._unpacked.file, member, self._lock, self._unpacked)
        if member.start + member.size > self._size:
            raise OSError("the archive is cut short")
        return _MemberFile(self._file(), member, nullcontext(), None)

    def _locate_in_zip(self, member: _Member) -> int:
        assert member.zip_entry is not None
        with self._file() as file:
            if not member.is_packed:
                return zip_data_start(file, member.zip_entry)
            with zipfile.ZipFile(file) as archive, archive.open(member.zip_entry) as content:
                start = self._unpacked.append(_blocks(content))
        if self._unpacked.file.tell() - start != member.size:
            raise OSError("a file in the archive is shorter than it claims")
        return start


def _blocks(content: IO[bytes]) -> Iterator[bytes]:
    return iter(functools.partial(content.read, _STEP_BYTES), b"")


class _ShortReads:
    """tarfile would read an extended header of any claimed size into memory."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell
        self.last = b""

    def read(self, size: int) -> bytes:
        if size > MAX_HEADER_BYTES:
            raise OSError(f"a header claims {size:,} bytes")
        self.last = self._stream.read(size)
        return self.last


class _MemberFile(io.RawIOBase):
    """A stretch of `file`, which it closes unless that is `shared`."""

    def __init__(
        self, file: IO[bytes], member: _Member, lock: AbstractContextManager[Any], shared: UnpackedFile | None
    ) -> None:
        self._file, self._lock, self._shared = file, lock, shared
        self._start, self._size, self._position = member.start or 0, member.size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._lock:
            self._file.seek(self._start + min(self._position, self._size))
            content = self._file.read(max(0, min(len(buffer), self._size - self._position)))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def close(self) -> None:
        if self._shared is None:
            self._file.close()
        super().close()
