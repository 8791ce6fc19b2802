"""A random sample of a map's pixels, stratified by class, in which each hectare of a class is as likely."""

import logging

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.limits import MAX_CLASS
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.exports.points import MapPoints, PointTable, check_points_path, export_points

from ..._scoring.estimates import FEW_ANSWERS
from ..outputs import refuse_own_input
from ..suggesting import earlier_equals
from .areas import class_areas, ground_areas
from .maps import Map, MapScene

MOST_POINTS = 100_000
# Olofsson et al. advise 50 to 100 for each rare class.
_AMPLE_FLOOR = 50
_DRAW = np.dtype(
    [("wait", float), *((name, np.int64) for name in ("class", "scene", "row", "column", "y", "x"))]
)
"""A pixel; and its cell, which differs only in a swath."""

_log = logging.getLogger("hyperssc")


def sample(land_cover: Map, count: int, output: str | None, *, seed: int, overwrite: bool) -> PointTable:
    if not 1 <= count <= MOST_POINTS:
        raise InputError(option("-n") + f" must be from 1 to {MOST_POINTS:,}, not {count}.")
    if seed < 0:
        raise InputError(option("--seed") + f" must be 0 or more, not {seed}.")
    if output is not None:
        refuse_own_input([output], land_cover.files)
        check_points_path(output, overwrite=overwrite)
    areas = class_areas(land_cover)
    shares = np.array(areas.share)
    pixels = np.where(shares > 0, areas.pixels, 0)
    _check_count(count, pixels)
    wanted = np.zeros(MAX_CLASS + 1, np.int64)
    wanted[areas.classes] = allocate(count, shares, pixels)
    draws = _draw(land_cover, wanted, seed)
    if len(draws) < count:
        _log.warning("The map's classes hold only %d such points.", len(draws))
    draws = draws[np.argsort(draws["scene"], kind="stable")]
    points = {
        scene.stem or "": _points(scene, own)
        for place, scene in enumerate(land_cover.scenes)
        if len(own := draws[draws["scene"] == place])
    }
    table = PointTable.of_scenes(points) if land_cover.is_campaign else points[""].table()
    # So that whoever stops halfway still has a random sample, and the order betrays no class.
    table = table.in_order(np.random.default_rng(seed).permutation(len(draws)))
    if output is not None:
        export_points(table, output)
    return table


def allocate(count: int, shares: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Points by class: a floor for each, and then each next point where there are fewest for the area."""
    strata = int(np.count_nonzero(pixels))
    floor = min(count // strata, int(np.clip(count // (2 * strata), FEW_ANSWERS, _AMPLE_FLOOR)))
    points = np.minimum(floor, pixels)
    for _ in range(min(count, pixels.sum()) - points.sum()):
        points[np.argmax(shares / (points + 0.5) * (points < pixels))] += 1
    return points


def _check_count(count: int, pixels: np.ndarray) -> None:
    strata, enough = np.count_nonzero(pixels), int(np.minimum(pixels, FEW_ANSWERS).sum())
    advice = f"{FEW_ANSWERS} for each class takes " + option("-n", enough) + "."
    if count < strata:
        raise InputError(f"{count} points cannot cover the map's {strata} classes. Having " + advice)
    if count < enough:
        _log.warning("%s", "So few points give only rough intervals. Having " + advice)


def _draw(land_cover: Map, wanted: np.ndarray, seed: int) -> np.ndarray:
    """Each cell waits an exponential time at the rate of its area, and the first of each class are taken."""
    taken, longest = np.empty(0, _DRAW), np.where(wanted > 0, np.inf, 0)
    for place, (scene, ground) in enumerate(zip(land_cover.scenes, ground_areas(land_cover), strict=True)):
        labels = scene.on_ground
        for block in blocks_of(labels.shape):
            if not (classes := labels.read(block)).any():
                continue
            waits = np.random.default_rng([seed, 1 + place, block.top, block.left]).exponential(
                size=block.shape
            )
            waits /= 1 if ground is None else ground.read(block)
            y, x = np.nonzero(waits < longest[classes])
            if not len(y):
                continue
            cells = pixels = y + block.top, x + block.left
            if scene.grid.is_swath and scene.grid.ortho is not None:
                pixels = tuple(scene.grid.ortho.lookup.read(block)[y, x].T - 1)
            new = np.rec.fromarrays(
                [waits[y, x], classes[y, x], np.full(len(y), place), *pixels, *cells], _DRAW
            )
            taken = _first(np.concatenate([taken, new]), wanted, scene.grid.is_swath)
            last = np.flatnonzero(earlier_equals(taken["class"]) == wanted[taken["class"]] - 1)
            longest[taken["class"][last]] = taken["wait"][last]
    return taken


def _first(draws: np.ndarray, wanted: np.ndarray, may_repeat: bool) -> np.ndarray:
    draws = draws[np.lexsort((draws["wait"], draws["class"]))]
    if may_repeat:  # Several cells may show one pixel of a swath.
        pixels = (draws["scene"] << 20 | draws["row"]) << 20 | draws["column"]
        draws = draws[np.sort(np.unique(pixels, return_index=True)[1])]
    return draws[earlier_equals(draws["class"]) < wanted[draws["class"]]]


def _points(scene: MapScene, draws: np.ndarray) -> MapPoints:
    cells = np.c_[draws["x"], draws["y"]]
    return MapPoints(draws["row"], draws["column"], draws["class"], scene.on_ground.georeference, cells)
