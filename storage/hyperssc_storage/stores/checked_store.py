"""A Zarr store for reading, in which a lost chunk is an error. Importing this loads Zarr."""

from collections.abc import Mapping
from typing import Any

from zarr.storage import WrapperStore

from ..access.zarr_stores import open_store
from .chunk_record import StoredChunks


class CheckedStore(WrapperStore):
    def __init__(self, location: str, chunks: Mapping[str, StoredChunks]) -> None:
        super().__init__(open_store(location))
        self._chunks = chunks

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await self._store.get(key, prototype, byte_range)
        for name, stored in self._chunks.items() if content is None else ():
            if key.startswith(f"{name}/") and key[len(name) + 1 :] in stored:
                raise OSError(f"{key} is missing")
        return content
