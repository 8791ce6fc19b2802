"""A raster, polygons, an array or a data frame, opened as a mask on a scene's grid."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..access.files import base_name, digest
from ..access.readers import BothMasks, NonZero
from ..core.errors import InputError
from ..core.messages import option
from ..core.source import Reader, Source, read_or_explain, stored_nodata
from ..core.windows import Window
from .alignment import Misplaced, align_layer
from .burning import burn, single_parts
from .frames import is_frame
from .grid import SceneGrid
from .label_files import classed_shapes, read_given
from .layers import VectorLayer
from .placing import place_layers
from .resampling import Resampled
from .shape_labels import ClassChoice
from .swaths import on_swath
from .text import counted
from .vector_files import VectorFile, several_layers_note

_QUALITY_WORD = re.compile(
    r"(b|pixel|cloud)?qa\d*(pixel)?|qc|quality|q?flags?|c?fmask|scl|udm\d?|clouds?(mask)?|shadows?|cldprb|clm"
)
_CLEARED_WORDS = {"clear", "free", "no", "not", "without", "good", "valid"}


@dataclass(frozen=True)
class Mask:
    reader: Reader
    """Reads (y, x): above 0 inside."""
    name: str
    fingerprint: str
    files: tuple[str, ...]
    notes: tuple[str, ...]
    extent: Window
    """It keeps nothing beyond this."""

    def read(self, window: Window) -> np.ndarray:
        return read_or_explain(self.reader, window, self.name) > 0


def open_mask(given: Any, grid: SceneGrid, role: str) -> Mask:
    import shapely

    content = read_given(given, grid, "mask")
    if isinstance(content, Source):
        mask = _raster_mask(content, grid, role)
        # `scl == 4` keeps the layer's name, but is a mask already.
        is_named_array = hasattr(given, "dims") and getattr(given, "dtype", bool) != np.dtype(bool)
        name = str(given.name) if is_named_array else base_name(mask.name)
        return replace(mask, notes=(*_quality_warning(name, role), *mask.notes))
    if isinstance(content, VectorFile):
        layers = [layer for layer in content.layers if (shapely.get_dimensions(layer.geometries) == 2).any()]
        if layers:
            return _polygon_mask(content, layers, grid, role)
    if not is_frame(given):
        raise InputError(f"{content.name} holds no polygon. Give " + role + " polygons or a raster.")
    points = classed_shapes(content, grid, ClassChoice(ignored=True), role).labels(grid)
    return Mask(points.reader, points.name, points.fingerprint, (), points.notes, Window.whole(grid.shape))


def _quality_warning(name: str, role: str) -> tuple[str, ...]:
    words = set(re.findall("[a-z0-9]+", name.lower()))
    if words & _CLEARED_WORDS or not any(map(_QUALITY_WORD.fullmatch, words)):
        return ()
    return (
        f"{name} is named like a quality layer, but " + role + " keeps every pixel that is not 0, and so may "
        "keep the clouds. Give a raster that is 0 where pixels are to be left out.",
    )


def _raster_mask(stored: Source, grid: SceneGrid, role: str) -> Mask:
    try:
        layer, on_ortho = align_layer(stored, role, grid)
        inside, fingerprint, notes = _non_zero(layer), layer.fingerprint, layer.notes
    except Misplaced:
        if (target := grid.map_grid) is None or stored.georeference.transform is None:
            raise
        cells = stored.shape[:2], stored.georeference
        inside = Resampled(_non_zero(stored), *cells, target.shape, target.georeference)
        if not inside.reaches_scene():
            raise Misplaced(
                f"The mask {stored.name} is on another grid, and lies outside the scene. Check its "
                "georeferencing, and " + option("--window") + "."
            ) from None
        on_ortho, fingerprint = grid.is_swath, digest(stored.fingerprint, "resampled")
        notes = (f"{base_name(stored.name)} is on another grid: each pixel takes its nearest cell, if any.",)
    reader = on_swath(inside, grid, fill_gaps=True) if on_ortho else inside
    return Mask(reader, stored.name, fingerprint, stored.files, notes, Window.whole(grid.shape))


def _non_zero(layer: Source) -> Reader:
    inside = NonZero(layer.reader, stored_nodata(layer))
    return inside if layer.mask is None else BothMasks(layer.mask, inside)


def _polygon_mask(file: VectorFile, layers: list[VectorLayer], grid: SceneGrid, role: str) -> Mask:
    import shapely

    placed = place_layers(layers, grid, file.name, "Give " + role + " a raster of the scene's size.")
    parts, owners = single_parts(placed.geometries)
    is_polygon = shapely.get_dimensions(parts) == 2
    polygons = replace(placed, geometries=parts[is_polygon])
    reader, inside = burn(polygons, np.ones(is_polygon.sum(), int), grid, as_mask=True)
    if not inside.any():
        raise Misplaced(
            f"None of the polygons in {file.name} lies in the scene. Check the layer's coordinate system "
            "and " + option("--window") + "."
        )
    name, notes = base_name(file.name), several_layers_note(file, layers) + placed.notes
    total = len(set(owners[is_polygon])) + int(shapely.is_empty(placed.geometries).sum())
    if outside := total - len(set(owners[is_polygon][inside])):
        notes += (f"{name}: skipped {outside:,} of {counted(total, 'polygon')} outside the scene.",)
    if others := (~is_polygon).sum():
        notes += (f"{name}: only polygons make a mask; skipped {counted(others, 'other shape')}.",)
    extent = Window.whole(grid.shape)
    if not grid.is_swath:
        left, top, right, bottom = map(int, shapely.total_bounds(polygons.geometries[inside]))
        extent = extent.intersect(Window(top, bottom + 1, left, right + 1))
    return Mask(reader, file.name, digest(file.content, grid.shape), file.files, notes, extent)
