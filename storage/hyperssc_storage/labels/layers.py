"""A vector file's content, whatever its format, and the only place where GDAL reads one."""

import math
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.georeference import crs_name

LONGITUDE_LATITUDE = "EPSG:4326"
_CRS_WITH_A_PATH = re.compile(
    r"""(grids|init|file|model)\s*=["'@\s]*[^\s"]*[/\\]|(PARAMETERFILE|PROJ4_GRIDS)[^\])]*[/\\]""", re.I
)


@dataclass(frozen=True, eq=False)
class VectorLayer:
    name: str
    fields: dict[str, list[str]]
    geometries: np.ndarray
    """Shapely geometries, and None for a feature without one."""
    crs: str | None
    degrees_by_default: bool = False
    """Whether the format says that a layer without a system is in longitude and latitude."""
    notes: tuple[str, ...] = ()


def fields_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[str]]:
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [cell_text(row.get(key)) for row in rows] for key in keys}


def cell_text(value: Any) -> str:
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else " ".join(str(value).split())


def refuse_paths_in_crs(description: str, file: str) -> None:
    if _CRS_WITH_A_PATH.search(description):
        raise InputError(
            f"The coordinate system of {file} refers to another file, which is not followed. "
            "Export the layer in a system that has an EPSG code."
        )


@contextmanager
def private_copy(files: Mapping[str, bytes]) -> Iterator[str]:
    """The path, without an ending, of files that lie alone in a new folder; `files` maps their endings.

    GDAL sees only this copy, so it finds no neighbour and no URL, and cannot change the original.
    """
    with tempfile.TemporaryDirectory(prefix="hyperssc-") as folder:
        stem = os.path.join(folder, "layer")
        for suffix, content in files.items():
            with open(stem + suffix, "wb") as file:
                file.write(content)
        yield stem


def read_with_gdal(path: str, name: str, **options: Any) -> VectorLayer:
    import shapely
    from pyogrio.raw import read

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They name the copy, and concern heights, measures and open rings.
        about, _, shapes, columns = read(path, force_2d=True, datetime_as_string=True, **options)
        geometries = np.empty(0, object) if shapes is None else shapely.from_wkb(shapes, on_invalid="fix")
    fields = {
        str(field): list(map(cell_text, column.tolist()))
        for field, column in zip(about["fields"], columns, strict=True)
    }
    is_undefined = re.match(r'(LOCAL_CS|ENGCRS)\[|\w+\["Undefined', about["crs"] or "")
    return VectorLayer(name, fields, geometries, None if is_undefined else crs_name(about["crs"]))
