"""The table of formats. A file's content decides which one opens it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..axes import Axes
from ..errors import InputError, RunError
from ..files import FileStatus, read_bytes, status
from ..locations import absolute, is_url, redact
from ..source import Source
from . import (
    envi,
    erdas,
    esri,
    gdal,
    geojson,
    hdf5,
    headed_binary,
    matlab5,
    matlab73,
    netcdf3,
    npy,
    npz,
    zarr_store,
)
from .products import enmap
from .request import HEAD_BYTES, Request

# The first match wins: formats with a signature, then headers, then binaries that a header describes.
FORMATS: tuple[tuple[Callable[[Request], bool], Callable[[Request], Source]], ...] = (
    (zarr_store.recognises, zarr_store.open_zarr),
    (npy.recognises, npy.open_npy),
    (npz.recognises, npz.open_npz),
    (matlab73.recognises, matlab73.open_matlab73),
    (hdf5.recognises, hdf5.open_hdf5),
    (netcdf3.recognises, netcdf3.open_netcdf3),
    (matlab5.recognises, matlab5.open_matlab5),
    (erdas.recognises, erdas.open_erdas),
    (gdal.has_signature, gdal.open_with_gdal),
    (geojson.recognises, geojson.refuse_as_raster),
    (envi.recognises, envi.open_envi),
    (esri.recognises, esri.open_esri),
    (headed_binary.recognises, headed_binary.open_binary_with_header),
)


def open_raster(
    location: str | os.PathLike[str],
    *,
    variable: str | None = None,
    axes: Axes | None = None,
    role: str | None = None,
) -> Source:
    location = absolute(location)
    with understood(location):
        return open_request(request_for(enmap.image_of(location), variable=variable, axes=axes, role=role))


def open_request(request: Request) -> Source:
    open_format = next((opener for recognises, opener in FORMATS if recognises(request)), gdal.open_with_gdal)
    return enmap.with_metadata(open_format(request), request.location)


def request_for(
    location: str, *, variable: str | None = None, axes: Axes | None = None, role: str | None = None
) -> Request:
    found = status(location)
    head = b"" if found is None or found.is_folder else read_bytes(location, 0, HEAD_BYTES)
    # A web server shows a folder as a page, or not at all.
    if is_url(location) and head.lstrip()[:1] in (b"", b"<") and zarr_store.holds_zarr(location):
        found, head = FileStatus(0, "", is_folder=True), b""
    if found is None:
        hint = "the URL and your access to it" if is_url(location) else "the path"
        raise InputError(f"{redact(location)} does not exist. Check {hint}.")
    if not head and not found.is_folder:
        remedy = (
            "Its server must report sizes and serve ranges." if is_url(location) else "Copy the file again."
        )
        raise InputError(f"{redact(location)} is empty: it has 0 bytes. {remedy}")
    return Request(location, found, head, variable, axes, role)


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
