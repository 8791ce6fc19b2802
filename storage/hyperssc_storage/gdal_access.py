"""GDAL with bounded memory, and with URLs read through fsspec so that one set of credentials serves all."""

import posixpath
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from .files import base_name, is_file, open_binary, sibling, size_of
from .locations import is_url
from .windows import Window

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
def open_dataset(location: str, driver: str | None = None, *, pixels_only: bool = False) -> Iterator[Any]:
    """With `pixels_only`, no time is spent on looking for the sidecars of a TIFF."""
    import rasterio

    alone = pixels_only and driver == "GTiff"
    with gdal_settings(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR" if alone else "TRUE"):
        if is_url(location):
            dataset = rasterio.open(
                f"remote/{base_name(location)}", driver=driver, opener=_folder_of(location)
            )
        else:
            dataset = rasterio.open(location, driver=driver)
        with dataset:
            yield dataset


def _folder_of(url: str) -> Any:
    """Serves GDAL the files beside `url` by their bare names, so that it never sees a signature."""
    from rasterio.abc import FileContainer

    def locate(path: str) -> str:
        return sibling(url, posixpath.basename(path))

    class RemoteFolder(FileContainer):
        def open(self, path: str, mode: str = "rb", **options: Any) -> IO[bytes]:
            if not self.isfile(path):
                raise FileNotFoundError(path)
            return open_binary(locate(path))

        def isfile(self, path: str) -> bool:
            return path.startswith("remote/") and is_file(locate(path))

        def isdir(self, path: str) -> bool:
            return path == "remote"

        def ls(self, path: str) -> list[str]:
            return [base_name(url)]

        def mtime(self, path: str) -> int:
            return 0

        def size(self, path: str) -> int:
            return size_of(locate(path)) if self.isfile(path) else 0

        def rm(self, path: str) -> None:
            raise PermissionError(f"{path} is open for reading only")

    return RemoteFolder()
