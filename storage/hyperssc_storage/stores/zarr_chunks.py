"""The one writer of Zarr 3 arrays. The Zarr library reads them, and the tests hold this to what it reads.

A run writes some thirty small arrays and five chunks a tile. Through the library, those calls and its import
took a fifth of `auto`'s time.
"""

import itertools
import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..work.kinds import STORED_CHUNKS
from ..work.scratch import Folder
from .chunk_record import record_chunks

_GROUP = {"zarr_format": 3, "node_type": "group", "attributes": {}}
_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_CHECKSUM = {"name": "crc32c"}
_ZSTD_LEVEL, _LZ4_LEVEL = 1, 5


@dataclass(frozen=True)
class ArrayWriter:
    """Cheap to send to a worker."""

    folder: Folder
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    """What one file holds."""
    dtype: np.dtype
    fill: Any
    inner_chunks: tuple[int, ...] | None = None
    """The parts of a file that can be read alone, which make it a shard. Shards are stored even if empty."""

    def write(self, values: np.ndarray, corner: tuple[int, ...] = ()) -> None:
        """From `corner`, whose missing axes are 0. Chunks that hold only the fill value are not stored."""
        corner += (0,) * (len(self.shape) - len(corner))
        for start, size, chunk, total in zip(corner, values.shape, self.chunks, self.shape, strict=True):
            if start % chunk or (size % chunk and start + size != total):
                raise ValueError(f"{values.shape} at {corner} does not cover whole chunks of {self.chunks}")
        for place, part in _cut(values, values.shape, self.chunks):
            numbers = (
                (start + at) // chunk for start, at, chunk in zip(corner, place, self.chunks, strict=True)
            )
            key = "/".join(["c", *map(str, numbers)])
            if self.inner_chunks:
                self.folder.write(key, self._shard(part, self.inner_chunks))
            elif part.flat[0] == self.fill and (part == self.fill).all():
                (self.folder / key).remove()
            else:
                self.folder.write(key, self._encode(part, self.chunks))

    def codecs(self) -> list[dict[str, Any]]:
        if not self.inner_chunks:
            zstd = {"name": "zstd", "configuration": {"level": _ZSTD_LEVEL, "checksum": False}}
            return [
                {"name": "vlen-utf8", "configuration": {}} if self.dtype.kind == "U" else _BYTES,
                zstd,
                _CHECKSUM,
            ]
        lz4 = {
            "typesize": self.dtype.itemsize,
            "cname": "lz4",
            "clevel": _LZ4_LEVEL,
            "shuffle": "shuffle",
            "blocksize": 0,
        }
        sharding = {
            "chunk_shape": self.inner_chunks,
            "codecs": [_BYTES, {"name": "blosc", "configuration": lz4}, _CHECKSUM],
            "index_codecs": [_BYTES, _CHECKSUM],
            "index_location": "end",
        }
        return [{"name": "sharding_indexed", "configuration": sharding}]

    def _shard(self, values: np.ndarray, inner: tuple[int, ...]) -> bytes:
        parts = [
            self._encode(part, inner) if part.size else b"" for _, part in _cut(values, self.chunks, inner)
        ]
        sizes = np.array([len(part) for part in parts])
        index = np.c_[np.cumsum(sizes) - sizes, sizes].astype("<i8")
        index[sizes == 0] = -1  # Beyond the array's edge.
        return b"".join([*parts, _with_checksum(index.tobytes())])

    def _encode(self, part: np.ndarray, shape: tuple[int, ...]) -> bytes:
        from numcodecs import Blosc, VLenUTF8, Zstd

        chunk = np.empty(shape, self.dtype.newbyteorder("<"))
        if part.shape != shape:
            chunk[...] = self.fill
        chunk[tuple(map(slice, part.shape))] = part
        content = VLenUTF8().encode(chunk.astype(object)) if self.dtype.kind == "U" else chunk.reshape(-1)
        compressor = Blosc("lz4", _LZ4_LEVEL, Blosc.SHUFFLE) if self.inner_chunks else Zstd(_ZSTD_LEVEL)
        return _with_checksum(compressor.encode(content))


def _cut(
    values: np.ndarray, extent: tuple[int, ...], chunks: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """The corner and the values of each chunk of a grid over `extent`."""
    for corner in itertools.product(
        *(range(0, size, chunk) for size, chunk in zip(extent, chunks, strict=True))
    ):
        yield (
            corner,
            np.asarray(
                values[tuple(slice(at, at + chunk) for at, chunk in zip(corner, chunks, strict=True))]
            ),
        )


def _with_checksum(content: bytes) -> bytes:
    import google_crc32c

    return content + struct.pack("<I", google_crc32c.value(content))


def declare_array(
    root: Folder,
    name: str,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    dimensions: tuple[str, ...],
    *,
    fill: Any = None,
    attributes: Mapping[str, Any] | None = None,
    inner_chunks: tuple[int, ...] | None = None,
) -> ArrayWriter:
    """Write the metadata of `name` and of the groups above it. Chunks that are there stay."""
    dtype, parts = np.dtype(dtype), name.split("/")
    fill = (np.zeros((), dtype) if fill is None else dtype.type(fill)).item()
    chunks = tuple(max(1, int(size)) for size in chunks)
    writer = ArrayWriter(root / name, tuple(map(int, shape)), chunks, dtype, fill, inner_chunks)
    for group in ("/".join([*parts[:depth], "zarr.json"]) for depth in range(len(parts))):
        if not root.exists(group):
            root.write_json(group, _GROUP)
    document = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": writer.shape,
        "data_type": "string" if dtype.kind == "U" else dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": "NaN" if dtype.kind == "f" and math.isnan(fill) else fill,
        "codecs": writer.codecs(),
        "attributes": dict(attributes or {}),
        **({"dimension_names": dimensions} if shape else {}),
    }
    root.write_json(f"{name}/zarr.json", document)
    return writer


def write_small_array(
    root: Folder,
    name: str,
    values: np.ndarray,
    dimensions: tuple[str, ...] | None = None,
    attributes: Mapping[str, Any] | None = None,
) -> None:
    """Write an array as one chunk, in place of any of that name. Unnamed dimensions are named after it."""
    if dimensions is None:
        dimensions = tuple(f"{name.rpartition('/')[2]}_{axis}" for axis in range(values.ndim))
    declare_array(
        root, name, values.shape, values.shape, values.dtype, dimensions, attributes=attributes
    ).write(values)


def add_attributes(root: Folder, name: str, attributes: Mapping[str, Any]) -> None:
    """To the array `name`, if there is one."""
    if (document := root.read_json(f"{name}/zarr.json")) is not None:
        root.write_json(
            f"{name}/zarr.json", document | {"attributes": {**document["attributes"], **attributes}}
        )


def write_root(root: Folder, attributes: Mapping[str, Any]) -> None:
    """The root group, with every member's metadata, where xarray looks first, and a record of the chunks."""
    members = _members(root)
    attributes = {**attributes, STORED_CHUNKS: record_chunks(root, members)}
    root.write_json("zarr.json", _GROUP | {"attributes": attributes} | _consolidated(members))


def _members(group: Folder) -> dict[str, Any]:
    members = {}
    for name in group.children(folders_only=True):
        if (document := group.read_json(f"{name}/zarr.json")) is not None:
            members[name] = document
            if document["node_type"] == "group":
                document |= _consolidated({})
                members |= {f"{name}/{key}": inner for key, inner in _members(group / name).items()}
    return members


def _consolidated(members: dict[str, Any]) -> dict[str, Any]:
    return {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members}}
