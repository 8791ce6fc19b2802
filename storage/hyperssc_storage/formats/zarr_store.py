"""Zarr 2 and 3 stores: those of other programs, and the way to our own."""

import base64
import json
import math
import posixpath
import struct
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from ..access.files import base_name, child, sibling, status
from ..core.errors import InputError
from ..core.limits import MAX_VARIABLES, check_chunk
from ..core.messages import option
from ..core.source import Source
from ..stores.cube_layout import open_cube_store, unfinished_cube
from ..stores.zarr_groups import ZarrArray, holds_zarr, root_attributes, zarr_store
from ..work.kinds import STORE_KIND
from ..work.scratch import Folder
from ..work.workspace import WORK_FOLDER, kind_in_work
from .catalogue import Catalogue, Variable, check_variable_count, is_short_list
from .generic import open_catalogue
from .request import InputFile


def recognises(request: InputFile) -> bool:
    return request.status.is_folder and (holds_zarr(request.location) or _holds_work(request.location))


def _holds_work(folder: str) -> bool:
    """Whether a clustering run has begun in `folder`."""
    return status(child(folder, WORK_FOLDER)) is not None


def open_file(request: InputFile) -> Source:
    attributes = root_attributes(request.location) or {}
    is_cube_store = attributes.get(STORE_KIND) == "cube"
    if is_cube_store and (source := open_cube_store(request.location)):
        if request.variable not in (None, "cube"):
            raise InputError(
                f"{request.name} is a cube store, which holds one cube. Leave out "
                + option("--variable")
                + "."
            )
        request.refuse_other_axes(("y", "x", "band"))
        return source
    if kind_in_work(Folder(request.location)) == "cube":
        raise unfinished_cube(request.location)
    if (STORE_KIND in attributes and not is_cube_store) or _holds_work(request.location):
        wanted = "the image that it was made from" if request.role is None else "a map exported from it"
        raise InputError(f"{request.name} is a result store of hyperssc, not an image. Give {wanted}.")
    import zarr

    root = zarr.open(zarr_store(request.location), mode="r")
    if isinstance(root, zarr.Group):
        members = list(islice(root.members(max_depth=None), MAX_VARIABLES + 1))
        check_variable_count(request.name, len(members))
        return open_catalogue(
            request, _catalogue(request, [("", root), *sorted(members, key=lambda m: m[0])])
        )
    parent = sibling(request.location, "").replace("/?", "?").rstrip("/")
    if request.variable is None and holds_zarr(parent):
        # An array's coordinates, and whether it is finished, are recorded in its group.
        return open_file(replace(request, location=parent, variable=base_name(request.location)))
    return open_catalogue(request, _catalogue(request, [("", root)]))


def _catalogue(request: InputFile, members: list[tuple[str, Any]]) -> Catalogue:
    catalogue = Catalogue(f"Zarr {members[0][1].metadata.zarr_format}", {})
    for path, member in members:
        if hasattr(member, "dtype") and member.dtype.kind in "biufc":
            catalogue.variables[path] = _variable(request, path, member)
            continue
        catalogue.attributes[path] = dict(member.attrs)
        if (
            hasattr(member, "dtype")
            and member.dtype.kind in "OSUT"
            and is_short_list(member.shape, member.dtype)
        ):
            with suppress(InputError):  # Names are not worth unpickling.
                _check(path, member)
                catalogue.add_list(path, member[...])
    return catalogue


def _variable(request: InputFile, path: str, array: Any) -> Variable:
    attributes, metadata = dict(array.attrs), array.metadata
    names = getattr(metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS") or ()
    if (nodata := _nodata(array)) is not None:
        attributes["_FillValue"] = nodata
    return Variable(
        path,
        array.shape,
        array.dtype,
        ZarrArray(request.location, path, metadata.zarr_format),
        tuple(posixpath.basename(name or "") for name in names) if len(names) == array.ndim else (),
        attributes,
        partial(_check, f"{path} in {request.name}" if path else request.name, array),
        files=(child(request.location, path),),
        chunks=array.chunks,
    )


def _nodata(array: Any) -> float | None:
    stated = array.attrs.get("_FillValue")
    if isinstance(stated, str) and stated.endswith("="):  # xarray's encoding of a float
        return struct.unpack("<d", base64.b64decode(stated))[0]
    if stated is not None or not array.fill_value or array.dtype.kind in "bc":
        return None
    # In Zarr 2, xarray and GDAL keep the no-data value here. Elsewhere it may be any common value.
    return float(array.fill_value) if "_ARRAY_DIMENSIONS" in array.attrs or array.fill_value < 0 else None


def _check(name: str, array: Any) -> None:
    description = array.metadata.to_dict()
    codecs = json.dumps([description.get(key) for key in ("codecs", "filters", "compressor")], default=repr)
    if "pickle" in codecs.lower():
        raise InputError(
            f"{name} is stored as pickles, which are never loaded. Save it with a plain compressor."
        )
    check_chunk(name, math.prod(array.chunks) * array.dtype.itemsize)
