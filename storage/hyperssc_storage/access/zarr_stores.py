"""Zarr's stores, for reading, made to leave no connection open. Importing this loads Zarr."""

from collections.abc import AsyncIterator
from functools import lru_cache
from typing import Any

from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.storage import FsspecStore, LocalStore

from ..core.errors import InputError
from ..core.locations import absolute, filesystem, is_url, redact
from .files import ZARR_DOCUMENTS


class _RemoteStore(FsspecStore):
    """For servers that refuse a missing key, as S3 does without the right to list."""

    async def get(self, key: str, *arguments: Any, **options: Any) -> Any:
        try:
            return await super().get(key, *arguments, **options)
        except PermissionError as error:
            # Zarr asks for the documents of every version. A refused chunk, though, may well hold data.
            if key.rpartition("/")[2] in (*ZARR_DOCUMENTS, ".zattrs", ".zmetadata"):
                return None
            raise PermissionError(
                f"its chunk {key} was refused, and is not taken as empty: {error}"
            ) from None

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        try:
            async for name in super().list_dir(prefix):
                yield name
        except PermissionError:
            raise InputError(
                f"The arrays of {redact(self.path)} cannot be found, since its server refuses to list them. "
                "Have its metadata consolidated (zarr.consolidate_metadata), or download it."
            ) from None


def open_store(location: str) -> Any:
    if not is_url(location):
        return LocalStore(absolute(location), read_only=True)
    system, path = filesystem(location)
    return _RemoteStore(_asynchronous(system, id(system)), read_only=True, path=path)


@lru_cache(maxsize=8)
def _asynchronous(system: Any, identity: int) -> Any:
    """Shares the connections of `system`. Zarr would open its own, and never close them.

    `identity` tells apart file systems that compare equal and were made with different credentials.
    """
    return AsyncFileSystemWrapper(system, asynchronous=True)
