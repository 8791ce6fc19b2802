"""GDAL with bounded memory, and with URLs read through fsspec so that one set of credentials serves all."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core.locations import is_url
from ..core.windows import Window

# GDAL's default is 5% of the machine's memory, whatever the worker's limit.
_BLOCK_CACHE_BYTES = 64 << 20


@contextmanager
def gdal_settings(**options: Any) -> Iterator[None]:
    import rasterio

    # Not `catch_warnings`, which threads would undo for each other.
    warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
    with rasterio.Env(GDAL_CACHEMAX=_BLOCK_CACHE_BYTES, GDAL_VRT_ENABLE_PYTHON="NO", **options):
        yield


def gdal_window(window: Window) -> tuple[tuple[int, int], tuple[int, int]]:
    return (window.top, window.bottom), (window.left, window.right)


@contextmanager
def open_dataset(
    location: str, driver: str | None = None, *, pixels_only: bool = False, direct: bool = False
) -> Iterator[Any]:
    """With `pixels_only`, no time is spent on the sidecars and the place of a TIFF or a JPEG 2000 file.

    With `direct`, an uncompressed TIFF is read past the block cache, and a short read goes unreported.
    """
    import rasterio

    options = {"GDAL_DISABLE_READDIR_ON_OPEN": "TRUE", "GTIFF_DIRECT_IO": "YES" if direct else "NO"}
    if pixels_only and driver in ("GTiff", "JP2OpenJPEG"):
        options |= {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_GEOREF_SOURCES": "NONE"}
    with gdal_settings(GDAL_NUM_THREADS="1", **options):  # Dask owns the cores.
        if not is_url(location):
            with rasterio.open(location, driver=driver) as dataset:
                yield dataset
            return
        from .gdal_remote import RemoteFolder

        with (
            RemoteFolder(location) as folder,
            rasterio.open(folder.path, driver=driver, opener=folder) as dataset,
        ):
            yield dataset
