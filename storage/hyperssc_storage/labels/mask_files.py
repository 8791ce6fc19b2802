"""A raster or polygons, opened as a mask on a scene's grid."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..access.files import base_name, digest
from ..access.readers import BothMasks, NonZero
from ..core.errors import InputError
from ..core.locations import absolute
from ..core.messages import option
from ..core.source import Reader, Source, read_or_explain, stored_nodata
from ..core.windows import Window
from ..formats import request_for, understood
from .alignment import Misplaced, align_layer
from .burning import burn, single_parts
from .grid import SceneGrid
from .label_files import shapes_or_raster
from .placing import place_layers, require_map_grid
from .swaths import on_swath
from .text import counted
from .vector_files import VectorFile, several_layers_note, split_layer_name


@dataclass(frozen=True)
class Mask:
    reader: Reader
    """Reads bool (y, x): true inside."""
    name: str
    fingerprint: str
    files: tuple[str, ...]
    notes: tuple[str, ...]

    def read(self, window: Window) -> np.ndarray:
        return read_or_explain(self.reader, window, self.name)


@dataclass(frozen=True)
class Positive:
    reader: Reader

    def read(self, window: Window) -> np.ndarray:
        return self.reader.read(window) > 0


def open_mask(mask: Any, grid: SceneGrid, role: str) -> Mask:
    """`mask` is a path, a URL or an array."""
    if not isinstance(mask, str | os.PathLike):
        from ..formats.arrays import source_from_array

        return _raster_mask(source_from_array(mask, name="array"), grid, role)

    file, layer_name = split_layer_name(os.fspath(mask))
    with understood(absolute(file)):
        request = request_for(absolute(file), role="mask")
        content = shapes_or_raster(request, layer_name)
        if content is None:
            raise _no_polygons(request.name, role)
        if not isinstance(content, Source):
            return _polygon_mask(content, grid, role)
    return _raster_mask(content, grid, role)


def _raster_mask(stored: Source, grid: SceneGrid, role: str) -> Mask:
    layer, on_ortho = align_layer(stored, role, grid)
    inside: Reader = NonZero(layer.reader, stored_nodata(layer))
    if layer.mask is not None:
        inside = BothMasks(layer.mask, inside)
    if on_ortho:
        inside = Positive(on_swath(inside, grid, fill_gaps=True))
    return Mask(inside, layer.name, layer.fingerprint, layer.files, layer.notes)


def _polygon_mask(file: VectorFile, grid: SceneGrid, role: str) -> Mask:
    import shapely

    layers = [layer for layer in file.layers if (shapely.get_dimensions(layer.geometries) == 2).any()]
    if not layers:
        raise _no_polygons(file.name, role)
    map_grid = require_map_grid(grid, file.name, "Give " + role + " a raster of the scene's size.")
    placed = place_layers(layers, map_grid, file.name)
    parts, _ = single_parts(placed.geometries)
    polygons = parts[shapely.get_dimensions(parts) == 2]
    too_far = int(shapely.is_empty(placed.geometries).sum())
    reader, inside = burn(
        replace(placed, geometries=polygons), np.ones(len(polygons), int), grid, as_mask=True
    )
    if not inside.any():
        raise Misplaced(
            f"None of the polygons in {file.name} lies in the scene. Check the layer's coordinate system "
            "and " + option("--window") + "."
        )
    name, notes = base_name(file.name), [*several_layers_note(file, layers), *placed.notes]
    if outside := (~inside).sum() + too_far:
        notes.append(
            f"{name}: skipped {outside:,} of {counted(len(inside) + too_far, 'polygon')} outside the scene."
        )
    if others := len(parts) - len(polygons):
        notes.append(f"{name}: only polygons make a mask; skipped {counted(others, 'other shape')}.")
    return Mask(Positive(reader), file.name, digest(file.content, grid.shape), file.files, tuple(notes))


def _no_polygons(file: str, role: str) -> InputError:
    return InputError(f"{file} holds no polygon. Give " + role + " polygons or a raster.")
