"""The table of formats. A file's content decides which one opens it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from ..access.files import FileStatus, read_bytes, status
from ..core.axes import Axes
from ..core.errors import InputError, RunError
from ..core.locations import absolute, is_url, redact
from ..core.source import Source
from ..stores.zarr_groups import holds_zarr
from .products import dlr
from .products.cloud_files import with_cloud_files
from .request import HEAD_BYTES, InputFile

# Each module has `recognises(request)` and `open_file(request)`, and is imported only when its turn comes.
# The first match wins, so a file's own signature goes before a header that lies beside it.
FORMATS = (
    "npy",
    "headed_tiff",
    "envi",
    "zarr_store",
    "npz",
    "matlab73",
    "hdf5",
    "netcdf3",
    "matlab5",
    "erdas",
    "gdal",
    "esri",
    "headed_binary",
)
_LAST_RESORT = "gdal"


def open_raster(
    location: str | os.PathLike[str],
    *,
    variable: str | None = None,
    axes: Axes | None = None,
    role: str | None = None,
) -> Source:
    location = absolute(location)
    with understood(location):
        request = request_for(dlr.image_of(location), variable=variable, axes=axes, role=role)
        source = open_request(request)
        return source if role else with_cloud_files(source, request.location, request_for, open_request)


def open_request(request: InputFile) -> Source:
    modules = (import_module(f"{__name__}.{name}") for name in FORMATS)
    module = next((module for module in modules if module.recognises(request)), None)
    source = (module or import_module(f"{__name__}.{_LAST_RESORT}")).open_file(request)
    return dlr.with_metadata(source, request.location)


def request_for(
    location: str, *, variable: str | None = None, axes: Axes | None = None, role: str | None = None
) -> InputFile:
    found = status(location)
    head = b"" if found is None or found.is_folder else read_bytes(location, 0, HEAD_BYTES)
    # A web server shows a folder as a page, or not at all.
    if is_url(location) and head.lstrip()[:1] in (b"", b"<") and holds_zarr(location):
        found, head = FileStatus(0, "", is_folder=True), b""
    if found is None:
        hint = "the URL and your access to it" if is_url(location) else "the path"
        raise InputError(f"{redact(location)} does not exist. Check {hint}.")
    if not head and not found.is_folder:
        remedy = (
            "Its server must report sizes and serve ranges." if is_url(location) else "Copy the file again."
        )
        raise InputError(f"{redact(location)} is empty: it has 0 bytes. {remedy}")
    return InputFile(location, found, head, variable, axes, role)


@contextmanager
def understood(location: str) -> Iterator[None]:
    """Turn whatever goes wrong in opening a file into a message for its user."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:  # Every parser and file system has exceptions of its own.
        if isinstance(error, PermissionError):
            remedy = "Check your permission to read it."
        elif is_url(location):
            remedy = "Check the URL, your credentials and that the file is whole."
        else:
            remedy = "The file may be damaged or cut short; copy it again."
        cause = redact(str(error) or type(error).__name__)[:300].rstrip(".")
        raise InputError(f"Cannot read {redact(location)}: {cause}. {remedy}") from None
