"""Many shapes, kept in a run's working files. Otherwise every task would carry them all."""

import zlib
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import count
from typing import Any, TypeVar

import numpy as np

from ..core.windows import TILE_SIZE, Window, tiles_touching
from ..work.scratch import Folder
from .burning import BurntParts, boxes_touching

_MOST_BYTES_CARRIED = 1 << 15
_PARTS_A_FILE = 1024

_Holder = TypeVar("_Holder")


@dataclass(frozen=True, eq=False)
class StoredParts:
    """Reads as the `BurntParts` that it was made from, and loads only the files that a window touches."""

    folder: Folder
    bounds: np.ndarray
    """(file, 4): the box round the parts of each."""

    def read(self, window: Window) -> np.ndarray:
        values = np.zeros(window.shape, np.int32)
        for tile in tiles_touching(window, (window.bottom + TILE_SIZE, window.right + TILE_SIZE)):
            if len(boxes_touching(self.bounds, tile)):
                part = tile.intersect(window)
                values[part.within(window)] = self._tile(tile)[part.within(tile)]
        return values

    def _tile(self, tile: Window) -> np.ndarray:
        """Burning is slow and a run reads a tile several times, so its first reader stores it."""
        name = f"tile-{tile.top}-{tile.left}"
        with suppress(FileNotFoundError, zlib.error):
            return np.frombuffer(zlib.decompress(self.folder.read(name)), "<i4").reshape(tile.shape)
        burnt = np.zeros(tile.shape, np.int32)
        for file in boxes_touching(self.bounds, tile):
            held = self.folder.load(str(file))
            near = boxes_touching(held["bounds"], tile)
            parts = [held["wkb"][held["starts"][i] : held["starts"][i + 1]].tobytes() for i in near]
            found = BurntParts(np.array(parts, object), held["bounds"][near]).read(tile)
            np.maximum(burnt, np.r_[0, held["numbers"][near]].astype(np.int32)[found], out=burnt)
        self.folder.write(name, zlib.compress(burnt.astype("<i4").tobytes(), 1))
        return burnt


def with_stored_parts(holder: _Holder, folder: Folder) -> _Holder:
    """`holder` with its shapes in `folder`, however deep in dataclasses and tuples its readers lie."""
    names, stored = count(), dict[int, StoredParts]()

    def changed(value: Any) -> Any:
        if isinstance(value, BurntParts):
            if id(value) not in stored and sum(map(len, value.parts)) > _MOST_BYTES_CARRIED:
                stored[id(value)] = _store(value, folder / str(next(names)))
            return stored.get(id(value), value)
        if type(value) is tuple:
            items = tuple(map(changed, value))
            return items if any(new is not old for new, old in zip(items, value, strict=True)) else value
        if is_dataclass(value) and not isinstance(value, type):
            members = {field.name: getattr(value, field.name) for field in fields(value)}
            changes = {name: new for name, old in members.items() if (new := changed(old)) is not old}
            return replace(value, **changes) if changes else value
        return value

    return changed(holder)


def _store(burnt: BurntParts, folder: Folder) -> StoredParts:
    order = np.lexsort((burnt.bounds[:, 0], burnt.bounds[:, 1] // TILE_SIZE))
    boxes = []
    for file, start in enumerate(range(0, len(order), _PARTS_A_FILE)):
        own = np.sort(order[start : start + _PARTS_A_FILE])  # A later part lies on top.
        parts, bounds = burnt.parts[own], burnt.bounds[own]
        wkb, starts = np.frombuffer(b"".join(parts), np.uint8), np.cumsum([0, *map(len, parts)])
        folder.save(str(file), {"wkb": wkb, "starts": starts, "bounds": bounds, "numbers": own + 1})
        boxes.append([*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0)])
    return StoredParts(folder, np.array(boxes))
