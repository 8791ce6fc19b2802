"""The table of formats. A file's content decides which one opens it."""

import os
from collections.abc import Callable

from ..axes import Axes
from ..errors import InputError, RunError
from ..files import read_bytes, status
from ..locations import absolute, is_url, redact
from ..source import Source
from . import envi, npy
from .request import Request

_HEAD_BYTES = 4096

# The first match wins: formats with a signature, then binaries that a header beside them describes.
FORMATS: tuple[tuple[Callable[[Request], bool], Callable[[Request], Source]], ...] = (
    (npy.recognises, npy.open_npy),
    (envi.recognises, envi.open_envi),
)


def open_raster(
    location: str | os.PathLike[str],
    *,
    variable: str | None = None,
    axes: Axes | None = None,
    role: str | None = None,
) -> Source:
    location = absolute(location)
    try:
        request = request_for(location, variable=variable, axes=axes, role=role)
        return next(open_format for recognises, open_format in FORMATS if recognises(request))(request)
    except (InputError, RunError):
        raise
    except Exception as error:  # Every parser and file system has exceptions of its own.
        raise unreadable(location, error) from None


def request_for(
    location: str, *, variable: str | None = None, axes: Axes | None = None, role: str | None = None
) -> Request:
    found = status(location)
    if found is None:
        hint = "the URL and your access to it" if is_url(location) else "the path"
        raise InputError(f"{redact(location)} does not exist. Check {hint}.")
    if found.size == 0 and not found.is_folder and not is_url(location):
        raise InputError(f"{location} is empty: it has 0 bytes. Copy the file again.")
    head = b"" if found.is_folder else read_bytes(location, 0, _HEAD_BYTES)
    return Request(location, found, head, variable, axes, role)


def unreadable(location: str, error: Exception) -> InputError:
    if isinstance(error, PermissionError):
        remedy = "Check your permission to read it."
    elif is_url(location):
        remedy = "Check the URL, your credentials and that the file is whole."
    else:
        remedy = "The file may be damaged or cut short; copy it again."
    cause = redact(str(error) or type(error).__name__)[:300].rstrip(".")
    return InputError(f"Cannot read {redact(location)}: {cause}. {remedy}")
