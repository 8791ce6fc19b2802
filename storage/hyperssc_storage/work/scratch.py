"""Working files of a run, shared between processes through a folder or an object store."""

import contextlib
import glob
import json
import os
import shutil
import uuid
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..access.raw_array import RawArray, RawLayout, ShortRead, packed_strides
from ..core.errors import RunError
from ..core.locations import filesystem, is_url, redact
from ..core.windows import TILE_SIZE, Window, tiles_touching
from .packed_arrays import Arrays, pack, unpack


@dataclass(frozen=True)
class Folder:
    """A folder whose files appear whole or not at all. Names are relative, with `/` between parts."""

    location: str = field(repr=False)  # A URL may hold credentials.

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.location}/{name}")

    def __str__(self) -> str:
        return redact(self.location)

    def write(self, name: str, content: bytes | memoryview) -> None:
        path = f"{self.location}/{name}"
        if is_url(path):
            system, key = filesystem(path)
            system.pipe_file(key, bytes(content))
            return
        os.makedirs(os.path.dirname(path), exist_ok=True)
        partial = f"{path}.{uuid.uuid4().hex}.partial"
        try:
            with open(partial, "wb") as file:
                file.write(content)
            os.replace(partial, path)
        except BaseException:
            with contextlib.suppress(OSError):
                os.remove(partial)
            raise

    def read(self, name: str, start: int = 0, stop: int | None = None) -> bytes:
        path = f"{self.location}/{name}"
        if is_url(path):
            system, key = filesystem(path)
            return system.cat_file(key, start=start or None, end=stop)
        with open(path, "rb") as file:
            file.seek(start)
            return file.read(-1 if stop is None else stop - start)

    def write_json(self, name: str, value: Any) -> None:
        self.write(name, json.dumps(value).encode())

    def read_json(self, name: str) -> Any:
        """The file's content, or None if there is no such file or it is not JSON."""
        try:
            return json.loads(self.read(name))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
            return None

    def save(self, name: str, arrays: Arrays) -> None:
        self.write(name, memoryview(pack(arrays)))

    def load(self, name: str) -> Arrays:
        try:
            return unpack(self.read(name))
        except (ValueError, FileNotFoundError):
            raise _damaged(self / name) from None

    def exists(self, name: str = "") -> bool:
        system, key = filesystem(f"{self.location}/{name}")
        return system.exists(key)

    def is_file(self) -> bool:
        system, key = filesystem(self.location)
        return system.isfile(key)

    def children(self, *, folders_only: bool = False) -> list[str]:
        """Names directly inside; none if the folder does not exist."""
        system, key = filesystem(self.location)
        try:
            entries = system.ls(key, detail=True)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(
            entry["name"].rstrip("/").rpartition("/")[2]
            for entry in entries
            if entry["name"].rstrip("/") != key and (entry["type"] == "directory" or not folders_only)
        )

    def files(self) -> list[str]:
        """Names of all files at any depth."""
        system, key = filesystem(self.location)
        return [path[len(key) + 1 :] for path in system.find(key) if path != key]

    def remove(self) -> None:
        """Delete this file or folder, if it exists."""
        if is_url(self.location):
            system, key = filesystem(self.location)
            paths = system.find(key)
            if len(paths) > 1 and not any(map(glob.has_magic, paths)):  # `rm` would read them as patterns.
                system.rm(paths)
                paths = system.find(key)  # A deletion in bulk does not report the files that it left.
            for path in paths:
                with contextlib.suppress(FileNotFoundError):
                    system.rm_file(path)
        elif os.path.isdir(self.location) and not os.path.islink(self.location):
            shutil.rmtree(self.location, ignore_errors=True)
        else:
            with contextlib.suppress(FileNotFoundError):
                os.remove(self.location)


@dataclass(frozen=True)
class ScratchRaster:
    """A raster kept as one raw file a tile, so that a tile's neighbours can be read in part."""

    folder: Folder
    shape: tuple[int, ...]
    dtype: str

    def write(self, tile: Window, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values, self.dtype).reshape(tile.shape + self.shape[2:])
        self.folder.write(tile_name(tile), values.reshape(-1).view(np.uint8).data)

    def read(self, window: Window) -> np.ndarray:
        tiles = list(tiles_touching(window, self.shape))
        if len(tiles) == 1:
            return self._read_part(tiles[0], window)
        values = np.empty(window.shape + self.shape[2:], self.dtype)
        for tile in tiles:
            part = tile.intersect(window)
            values[part.within(window)] = self._read_part(tile, part)
        return values

    def _read_part(self, tile: Window, part: Window) -> np.ndarray:
        dtype, file = np.dtype(self.dtype), self.folder / tile_name(tile)
        layout = RawLayout(0, dtype, packed_strides(tile.shape + self.shape[2:], dtype.itemsize))
        try:
            return RawArray(file.location, layout).read(
                (*part.within(tile), *(slice(0, size) for size in self.shape[2:]))
            )
        except (ShortRead, FileNotFoundError):
            raise _damaged(file) from None


def tile_name(tile: Window) -> str:
    return f"{tile.top // TILE_SIZE}/{tile.left // TILE_SIZE}"


def _damaged(file: Folder) -> RunError:
    return RunError(
        f"The working file {file} is missing or damaged. Delete the folder .hyperssc-work in the store, "
        "and run the command again."
    )
