"""Data frames as the files that they stand for. Neither pandas nor GeoPandas is imported."""

from typing import Any

import numpy as np

from ..access.files import digest
from ..core.georeference import crs_name
from .layers import VectorLayer, cell_text
from .tables import Row, Table
from .vector_files import VectorFile


def is_frame(given: Any) -> bool:
    """A DataFrame without named columns is a grid of values."""
    has_headings = hasattr(given, "iloc") and any(isinstance(c, str) for c in getattr(given, "columns", ()))
    return has_headings or hasattr(type(given), "to_crs")


def read_frame(frame: Any) -> VectorFile | Table:
    name = type(frame).__name__
    if getattr(frame, "geometry", None) is None or not hasattr(type(frame), "to_crs"):
        rows = enumerate(zip(*(_cells(column) for _, column in frame.items()), strict=True), start=1)
        return Table(name, tuple(map(str, frame.columns)), tuple(Row(*row) for row in rows))
    import shapely

    columns = frame.items() if frame.ndim == 2 else ()
    fields = {str(field): _cells(column) for field, column in columns if column.dtype.name != "geometry"}
    geometries = shapely.force_2d(np.asarray(frame.geometry.array, object))
    crs = None if frame.crs is None else crs_name(frame.crs.to_wkt())
    content = digest(fields, shapely.to_wkb(geometries).tolist(), crs)
    return VectorFile(name, [VectorLayer(name, fields, geometries, crs)], content, ())


def _cells(column: Any) -> list[str]:
    return ["" if empty else cell_text(value) for value, empty in zip(column, column.isna(), strict=True)]
