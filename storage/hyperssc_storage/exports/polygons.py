"""Maps as polygons: one feature for each patch, traced block by block and joined across the seams."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from ..core.errors import InputError
from ..core.georeference import reproject_points
from ..core.ground import M2_A_HECTARE, pixel_areas
from ..core.locations import is_url
from ..core.messages import command, option
from ..core.patches import JoinedPieces, blocks_of, find_patches, join_pieces
from . import geopackage
from .class_map import ClassMap
from .outlines import Outline, trace
from .staging import Staging

MANY_POLYGONS = 1_000_000
_LAYER = "land_cover"
_FIELDS = {"class", "class_name", "colour", "pixels", "hectares", "scene"}


def is_ours(location: str) -> bool:
    if not geopackage.holds_only(location, _LAYER):
        return False
    import pyogrio

    # Released versions signed nothing, so only another field shows that a user has been at work.
    return is_url(location) or set(pyogrio.read_info(location)["fields"]) <= _FIELDS


def write(class_map: ClassMap, staging: Staging) -> None:
    _append(class_map, staging, _system_of(class_map), None)


def write_scenes(class_maps: Mapping[str, ClassMap], staging: Staging) -> None:
    """In the first scene's coordinate system."""
    systems = [_system_of(class_map) for class_map in class_maps.values()]
    if any(systems) and not all(systems):
        raise InputError(
            "Only some of the scenes are placed, so they cannot share a layer. Export each store."
        )
    for stem, class_map in class_maps.items():
        _append(class_map, staging, systems[0], stem)


def _system_of(class_map: ClassMap) -> str | None:
    georeference = class_map.labels.georeference
    return None if georeference.transform is None else georeference.crs


def _append(class_map: ClassMap, staging: Staging, crs: str | None, stem: str | None) -> None:
    shape, own_crs = class_map.labels.shape, _system_of(class_map)
    found = (find_patches(class_map.read(block), block, shape[1])[1] for block in blocks_of(shape))
    joined = join_pieces(found, shape)
    if (count := joined.inner_count + np.count_nonzero(joined.patches.classes)) >= MANY_POLYGONS:
        logging.getLogger("hyperssc").warning(
            "This map has %s patches: so many polygons are slow to write, and to draw in a GIS. For fewer, "
            "stop now, and first remove the specks with %s and %s or more.",
            f"{count:,}",
            command("relabel"),
            option("--min-pixels", 10),
        )
    names = np.array([class_map.names.get(number) for number in [0, *class_map.classes]], object)
    colours = np.array([f"#{rgba[:3].tobytes().hex()}" for rgba in class_map.colours], object)
    path = geopackage.staged_path(staging)
    for outlines, classes, sizes, hectares in _whole_patches(class_map, joined):
        fields = {
            "class": classes.astype(np.int32),
            "class_name": names[np.searchsorted([0, *class_map.classes], classes)],
            "colour": colours[classes],
            "pixels": sizes,
            "hectares": hectares,
        }
        if stem is not None:
            fields["scene"] = np.full(len(classes), stem, object)
        if own_crs and crs and own_crs != crs and len(outlines):
            outlines = _reprojected(outlines, own_crs, crs)
        geopackage.append(path, _LAYER, "MultiPolygon", outlines, fields, crs)


def _reprojected(outlines: np.ndarray, from_crs: str, to_crs: str) -> np.ndarray:
    import shapely

    moved = shapely.transform(shapely.from_wkb(outlines), lambda xy: reproject_points(xy, from_crs, to_crs))
    return shapely.to_wkb(moved)


def _whole_patches(class_map: ClassMap, joined: JoinedPieces) -> Iterator[tuple[np.ndarray, ...]]:
    """For each block: the outlines (as WKB), classes, pixels and hectares of the patches that end in it."""
    shape, transform = class_map.labels.shape, class_map.labels.georeference.transform
    missing = np.bincount(np.concatenate(joined.of_block))
    ground = pixel_areas(class_map.labels.georeference, shape)
    joined_m2 = np.zeros(len(missing))
    waiting: dict[int, Outline] = defaultdict(Outline)
    for block, wholes in zip(blocks_of(shape), joined.of_block, strict=True):
        labels = class_map.read(block)
        index, found = find_patches(labels, block, shape[1])
        inner: dict[int, Outline] = defaultdict(Outline)
        whole_of = dict(zip(found.pieces.tolist(), wholes.tolist(), strict=True))
        for patch, part in trace(index, labels > 0, block, transform):
            (waiting[whole_of[patch]] if patch in whole_of else inner[patch]).add(part)
        if ground is None:
            square_metres = np.full(len(found.patches.sizes), np.nan)
        else:
            square_metres = np.bincount(index.ravel(), ground.read(block).ravel())
        np.add.at(joined_m2, wholes, square_metres[found.pieces])
        np.subtract.at(missing, wholes, 1)
        ended = np.unique(wholes[(missing[wholes] == 0) & (joined.patches.classes[wholes] > 0)])
        outlines = [*inner.values(), *map(waiting.pop, ended.tolist())]
        yield (
            np.array([outline.to_wkb(transform) for outline in outlines], object),
            np.r_[found.patches.classes[list(inner)], joined.patches.classes[ended]],
            np.r_[found.patches.sizes[list(inner)], joined.patches.sizes[ended]],
            np.r_[square_metres[list(inner)], joined_m2[ended]] / M2_A_HECTARE,
        )
