"""Pixels and hectares by class."""

import logging
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hyperssc_storage.access.files import base_name
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import reproject_points
from hyperssc_storage.core.ground import M2_A_HECTARE, PixelAreas, pixel_areas
from hyperssc_storage.core.limits import MAX_CLASS
from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.exports.coordinates import map_positions
from hyperssc_storage.exports.tables import export_table

from ..._scoring.cases import MOST_LABELS
from ..outputs import refuse_own_input
from .maps import Map, MapScene

_HEADINGS = "class", "class_name", "pixels", "hectares", "share"


@dataclass(frozen=True)
class Areas:
    classes: list[int]
    names: list[str]
    pixels: list[int]
    hectares: list[float] | None
    share: list[float]
    """Of the ground that has a class; of such pixels, if the map is not placed."""


def areas(land_cover: Map, output: str | None, *, overwrite: bool) -> dict[str, Any]:
    refuse_own_input([output], land_cover.files)
    found = class_areas(land_cover)
    if note := overlap_note(land_cover):
        logging.getLogger("hyperssc").warning("%s", note)
    if output is not None:
        hectares = found.hectares or [np.nan] * len(found.classes)
        rows = zip(found.classes, found.names, found.pixels, hectares, found.share, strict=True)
        export_table(output, _HEADINGS, list(rows), overwrite=overwrite)
    return asdict(found)


def class_areas(land_cover: Map) -> Areas:
    """A result's classes are all listed, and a raster's if they occur."""
    grounds = ground_areas(land_cover)
    pixels, square_metres = np.zeros((2, MAX_CLASS + 1))
    listed = np.zeros(MAX_CLASS + 1, bool)
    for scene, ground in zip(land_cover.scenes, grounds, strict=True):
        pixels += (counts := _pixels_by_class(scene))
        if scene.result is not None:
            listed[scene.result.values("cluster")] = True
        if ground is not None:
            is_even = ground.uniform is not None and not scene.grid.is_swath
            square_metres += counts * ground.uniform if is_even else _sum_by_class(scene.on_ground, ground)
    classes = np.flatnonzero((listed | (pixels > 0))[1:]) + 1
    if not len(classes):
        raise InputError(f"{land_cover.name} gives no pixel a class: 0 means no data. Give another map.")
    if len(classes) > MOST_LABELS:
        raise InputError(f"{land_cover.name} holds over {MOST_LABELS} labels. Give a class raster.")
    sizes = (pixels if grounds[0] is None else square_metres)[classes]
    return Areas(
        classes.tolist(),
        land_cover.names_of(classes.tolist()),
        pixels[classes].astype(np.int64).tolist(),
        None if grounds[0] is None else (sizes / M2_A_HECTARE).tolist(),
        (sizes / (sizes.sum() or 1)).tolist(),
    )


def ground_areas(land_cover: Map) -> list[PixelAreas | None]:
    """Of the cells of each scene `on_ground`. None for all, unless all are placed."""
    placed = [scene.on_ground for scene in land_cover.scenes]
    grounds = [pixel_areas(labels.georeference, labels.shape) for labels in placed]
    return grounds if all(grounds) else [None] * len(grounds)


def overlap_note(land_cover: Map) -> str | None:
    placed = [scene.on_ground for scene in land_cover.scenes]
    if len(placed) < 2 or not all(ground_areas(land_cover)):
        return None
    import shapely

    frames = []
    for labels in placed:
        outline = shapely.segmentize(shapely.box(0, 0, *labels.shape[::-1]), max(labels.shape) / 16)
        corners = map_positions(labels.georeference.transform, shapely.get_coordinates(outline))
        try:
            corners = reproject_points(corners, labels.georeference.crs, placed[0].georeference.crs)  # type: ignore[arg-type]
            frames.append(shapely.make_valid(shapely.Polygon(corners)))
        except Exception:  # Beyond the reach of the first scene's projection, so far from it.
            continue
    if (again := 1 - shapely.union_all(frames).area / shapely.area(frames).sum()) < 0.0005:
        return None
    return (
        f"The scenes of {base_name(land_cover.name)} overlap, and ground counts once for each scene that "
        f"shows it: {again:.1%} of their frames is such a repeat. To count it once, map them as a mosaic."
    )


def _pixels_by_class(scene: MapScene) -> np.ndarray:
    if scene.result is None or scene.result.is_copy:
        return _sum_by_class(scene.labels, None)
    return np.bincount(scene.result.values("cluster"), scene.result.values("pixels"), MAX_CLASS + 1)


def _sum_by_class(labels: LabelRaster, ground: PixelAreas | None) -> np.ndarray:
    sums = np.zeros(MAX_CLASS + 1)
    for block in blocks_of(labels.shape):
        found = np.bincount(
            labels.read(block).ravel(), None if ground is None else ground.read(block).ravel()
        )
        sums[: len(found)] += found
    return sums
