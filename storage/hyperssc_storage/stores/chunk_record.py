"""Which chunks a store was written with. Zarr reads a lost chunk as fill, so only this record tells."""

import base64
import itertools
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..work.scratch import Folder


@dataclass(frozen=True)
class StoredChunks:
    """Of one array. Cheap to send to a worker."""

    grid: tuple[int, ...]
    bitmap: str = ""
    """A bit for each chunk in row-major order, deflated, as Base64. Empty if all chunks are stored."""

    @classmethod
    def of(cls, array: Mapping[str, Any], bitmap: str = "") -> "StoredChunks":
        """`array` is its Zarr metadata."""
        chunks = array["chunk_grid"]["configuration"]["chunk_shape"]
        return cls(
            tuple(-(-size // chunk) for size, chunk in zip(array["shape"], chunks, strict=True)), bitmap
        )

    def __contains__(self, key: str) -> bool:
        """`key` is relative to the array, as `c/0/3`."""
        mark, *numbers = key.split("/")
        if mark != "c" or not self.bitmap:
            return mark == "c"
        place = int(np.ravel_multi_index(tuple(map(int, numbers)), self.grid)) if numbers else 0
        return bool(self._bits[place // 8] & 128 >> place % 8)

    def __iter__(self) -> Iterator[str]:
        keys = ("/".join(["c", *map(str, place)]) for place in itertools.product(*map(range, self.grid)))
        return filter(self.__contains__, keys)

    @cached_property
    def _bits(self) -> bytes:
        return zlib.decompress(base64.b64decode(self.bitmap))


def record_chunks(root: Folder, members: Mapping[str, Any]) -> dict[str, str]:
    """The bitmap of each array under `root`. Files that killed writers left half written are deleted."""
    bitmaps, files = {}, set(root.files())
    for name in files:
        if name.endswith(".partial"):
            (root / name).remove()
    for name, member in members.items():
        if member["node_type"] == "array":
            stored = np.array([f"{name}/{key}" in files for key in StoredChunks.of(member)], bool)
            packed = zlib.compress(np.packbits(stored).tobytes())
            bitmaps[name] = "" if stored.all() else base64.b64encode(packed).decode()
    return bitmaps


def chunks_on_record(members: Mapping[str, Any], bitmaps: Mapping[str, str]) -> dict[str, StoredChunks]:
    """For the arrays that are as they were written. Another program's copy may be chunked anew."""
    return {
        name: StoredChunks.of(members[name], bitmap)
        for name, bitmap in bitmaps.items()
        if name in members and members[name]["codecs"][-1]["name"] in ("crc32c", "sharding_indexed")
    }
