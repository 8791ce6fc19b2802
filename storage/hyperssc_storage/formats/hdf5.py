"""HDF5 and NetCDF-4, and the sensor products that are stored in them."""

import math
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..access.files import decode, open_binary
from ..access.raw_array import Index, RawArray, RawLayout, packed_strides
from ..access.readers import FileArray
from ..core.errors import InputError
from ..core.limits import MAX_HEADER_BYTES, check_chunk, check_holds
from ..core.locations import is_url
from ..core.source import Source
from .catalogue import Catalogue, Variable, check_variable_count, is_short_list
from .generic import open_catalogue
from .products.table import open_product
from .request import InputFile

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_BOOKKEEPING = ("DIMENSION_LIST", "REFERENCE_LIST")


@contextmanager
def _open_file(location: str) -> Iterator[Any]:
    import h5py

    if is_url(location):
        with open_binary(location) as stream, h5py.File(stream, "r") as file:
            yield file
        return
    try:
        file = h5py.File(location, "r")
    except OSError:  # Many cluster file systems have no locks, and reading needs none.
        file = h5py.File(location, "r", locking=False)
    with file:
        yield file


@dataclass(frozen=True)
class Hdf5Array:
    location: str = field(repr=False)
    path: str

    def read(self, index: Index) -> np.ndarray:
        # One selection of all bands decodes each chunk once, whatever the size of the chunk cache.
        with _open_file(self.location) as file:
            return np.asarray(file[self.path][index])


def recognises(request: InputFile) -> bool:
    return any(request.head.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def open_file(request: InputFile) -> Source:
    catalogue = read_catalogue(request)
    return open_product(request, catalogue) or open_catalogue(request, catalogue)


def read_catalogue(request: InputFile) -> Catalogue:
    import h5py

    with _open_file(request.location) as file:
        catalogue = Catalogue(
            "NetCDF" if "_NCProperties" in file.attrs else "HDF5", {}, {"": _attributes(file)}
        )

        def add(path: str, item: Any) -> None:
            check_variable_count(request.name, len(catalogue.variables) + len(catalogue.attributes))
            attributes = _attributes(item)
            is_array = isinstance(item, h5py.Dataset) and item.shape is not None
            if is_array and item.dtype.kind in "biufc":
                if not str(attributes.get("NAME")).startswith(_BARE_DIMENSION):
                    catalogue.variables[path] = _variable(request, path, item, attributes)
                return
            catalogue.attributes[path] = attributes
            if not is_array or not h5py.check_string_dtype(item.dtype) or _fault(item):
                return
            if item.size == 1 and item.dtype.itemsize <= MAX_HEADER_BYTES:
                catalogue.texts[path] = str(_plain(item[()]))
            elif is_short_list(item.shape, item.dtype) and math.prod(item.chunks or ()) <= MAX_HEADER_BYTES:
                with suppress(OSError):  # Damaged names need not cost the cube.
                    catalogue.add_list(path, item[()])

        # This follows hard links only, so links to other files are never opened.
        file.visititems(add)
    return catalogue


def _variable(request: InputFile, path: str, dataset: Any, attributes: dict[str, Any]) -> Variable:
    import h5py

    name, shape, dtype = f"{path} in {request.name}", dataset.shape, dataset.dtype
    fault, end = _fault(dataset), 0
    array: FileArray = Hdf5Array(request.location, path)
    offset = None if fault or not dataset.id.get_storage_size() else dataset.id.get_offset()
    if offset is not None and dataset.id.get_type() == h5py.h5t.py_create(dtype):
        # Contiguous values are read directly: faster, and threads do not queue for HDF5's one lock.
        layout = RawLayout(offset, dtype, packed_strides(shape, dtype.itemsize))
        array, end = RawArray(request.location, layout), layout.end(shape)
    chunk_bytes = math.prod(dataset.chunks or ()) * dtype.itemsize
    check = partial(_check, name, fault, chunk_bytes, request.status.size, end)
    return Variable(path, shape, dtype, array, _dimensions(dataset), attributes, check, chunks=dataset.chunks)


def _check(name: str, fault: str | None, chunk_bytes: int, size: int, end: int) -> None:
    if fault:
        raise InputError(f"{name} {fault}.")
    check_chunk(name, chunk_bytes)
    check_holds(name, size, end)


def _fault(dataset: Any) -> str | None:
    import h5py

    if dataset.external or dataset.is_virtual:
        return "keeps its values in other files, which are not followed. Pass the file that holds them"
    if dataset.ndim > 1 and dataset.size and not dataset.id.get_storage_size():
        return f"claims the shape {dataset.shape}, but no values were written to it. Write the file again"
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return f"needs HDF5 filter {code}. Point HDF5_PLUGIN_PATH at it, or repack the file with gzip"
    return None


def _dimensions(dataset: Any) -> tuple[str, ...]:
    try:
        names = [
            axis.label or (posixpath.basename(axis[0].name) if len(axis) else "") for axis in dataset.dims
        ]
    except (KeyError, OSError, RuntimeError, TypeError):  # Tools that copy arrays leave broken references.
        return ()
    return tuple(names) if any(names) else ()


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for name in item.attrs:
        if name not in _BOOKKEEPING:
            with suppress(OSError, TypeError):  # Some types have no NumPy equivalent.
                attributes[name] = _plain(item.attrs[name])
    return attributes


def _plain(value: Any) -> Any:
    """Python's own types, with text decoded and a list of one unwrapped."""
    if isinstance(value, np.ndarray):
        items = [_plain(item) for item in value.ravel().tolist()]
        return items[0] if len(items) == 1 else items
    if isinstance(value, bytes):
        return decode(bytes(value))
    return value.item() if isinstance(value, np.generic) else value
