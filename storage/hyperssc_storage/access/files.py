"""Bytes, sizes and neighbours of files, local or at a URL."""

import codecs
import hashlib
import os
import stat
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any

from ..core.errors import InputError
from ..core.limits import MAX_HEADER_BYTES
from ..core.locations import filesystem, is_url, redact

ZARR_DOCUMENTS = ("zarr.json", ".zgroup", ".zarray")
_REMOTE_BLOCK_BYTES = 1 << 20
_VERSION_KEYS = ("ETag", "etag", "generation", "LastModified", "Last-Modified", "mtime", "created")


@dataclass(frozen=True)
class FileStatus:
    size: int
    version: str
    """Differs after the file is written again."""
    is_folder: bool = False


def status(location: str) -> FileStatus | None:
    """None if nothing is there."""
    try:
        return _status(location)
    except PermissionError:
        # Who may not list a bucket is refused a missing key, and a Zarr store's folders are such keys.
        if is_url(location) and _within_zarr(location):
            return None
        raise


def _within_zarr(url: str) -> bool:
    path, query = _split_query(url)
    folders = [path.rsplit("/", up)[0] for up in range(path.partition("://")[2].count("/") + 1)]
    return any(is_file(child(folder + query, name)) for folder in folders for name in ZARR_DOCUMENTS)


def _status(location: str) -> FileStatus | None:
    try:
        if is_url(location):
            system, path = filesystem(location)
            return _remote_status(system.info(path))
        found = os.stat(location)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception as error:
        if type(error).__name__ != "NoCredentialsError":  # botocore's, which may not be installed.
            raise
        raise InputError(
            f"There are no AWS credentials for {redact(location)}. Set them, or for a public bucket set "
            "AWS_NO_SIGN_REQUEST=YES in the environment."
        ) from None
    if not stat.S_ISREG(found.st_mode) and not stat.S_ISDIR(found.st_mode):
        raise InputError(f"{location} is a pipe or a device, which cannot be read by window. Give a file.")
    return FileStatus(found.st_size, str(found.st_mtime_ns), stat.S_ISDIR(found.st_mode))


def _remote_status(info: Mapping[str, Any]) -> FileStatus:
    version = next((str(info[key]) for key in _VERSION_KEYS if info.get(key)), "")
    return FileStatus(int(info.get("size") or 0), version, info.get("type") == "directory")


def size_of(location: str) -> int:
    found = status(location)
    if found is None:
        raise FileNotFoundError(f"{redact(location)} is gone")
    return found.size


def is_file(location: str) -> bool:
    try:
        found = _status(location)
    except OSError:  # Object stores answer "forbidden" for a missing key in a bucket that may not be listed.
        return False
    return found is not None and not found.is_folder


def files_under(folder: str) -> Iterator[tuple[str, FileStatus]]:
    """Every file below `folder` by its relative path, in a fixed order."""
    if is_url(folder):
        system, path = filesystem(folder)
        for name, info in sorted(system.find(path, detail=True).items()):
            yield name.removeprefix(path).lstrip("/"), _remote_status(info)
        return
    for parent, folders, names in os.walk(folder):
        folders.sort()
        prefix = os.path.relpath(parent, folder).replace(os.sep, "/") + "/"
        for name in sorted(names):
            if found := status(os.path.join(parent, name)):
                yield (prefix + name).removeprefix("./"), found


def open_binary(location: str) -> IO[bytes]:
    if not is_url(location):
        return open(location, "rb")
    system, path = filesystem(location)
    return system.open(path, "rb", block_size=_REMOTE_BLOCK_BYTES)


def read_bytes(location: str, start: int, length: int) -> bytes:
    """Fewer bytes where the file ends sooner."""
    if is_url(location):
        system, path = filesystem(location)
        end = min(start + length, size_of(location))
        return system.cat_file(path, start=start, end=end)[:length] if end > start else b""
    with open(location, "rb") as file:
        file.seek(start)
        return file.read(length)


def read_text(location: str, limit: int = MAX_HEADER_BYTES) -> str:
    size = size_of(location)
    if size > limit:
        raise InputError(
            f"{redact(location)} has {size:,} bytes; the limit for such a text file is {limit >> 20} MiB. "
            "Check that it is the right file, or shorten it."
        )
    return decode(read_bytes(location, 0, size))


def decode(content: bytes) -> str:
    """Text in whichever encoding an editor saved it, with plain line ends."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = content.decode("utf-32", "replace")
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    elif content[:8].count(0) == 4 and (content[0] == 0 or content[1] == 0):
        text = content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    else:
        content = content.removeprefix(codecs.BOM_UTF8)
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x00\x1a")


def _split_query(location: str) -> tuple[str, str]:
    if not is_url(location):
        return location, ""
    path, mark, query = location.partition("?")
    return path, mark + query


def base_name(location: str) -> str:
    return os.path.basename(_split_query(location)[0])


def suffix_of(location: str) -> str:
    return os.path.splitext(base_name(location))[1].lower()


def sibling(location: str, name: str) -> str:
    """`name` in the folder of `location`. A URL keeps its query, which may hold a token for the folder."""
    path, query = _split_query(location)
    return path[: len(path) - len(base_name(location))] + name + query


def child(folder: str, name: str) -> str:
    path, query = _split_query(folder)
    return f"{path}/{name}{query}" if name else folder


def stamp(location: str) -> tuple[str, str]:
    """What identifies the present content of a file or folder, without reading it."""
    found = status(location)
    if found is None or not found.is_folder:
        return redact(location), repr(found)
    listing = hashlib.sha256()
    for entry in files_under(location):
        listing.update(repr(entry).encode())
    return redact(location), listing.hexdigest()


def digest(*parts: object) -> str:
    """A fingerprint of values whose `repr` is the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
