"""Maps as polygons: one feature for each patch, traced block by block and joined across the seams."""

import logging
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..core.messages import command, option
from ..core.patches import JoinedPieces, blocks_of, find_patches, join_pieces
from . import geopackage
from .class_map import ClassMap
from .outlines import Outline, trace
from .staging import Staging

MANY_POLYGONS = 1_000_000
_LAYER = "land_cover"


def is_ours(location: str) -> bool:
    return geopackage.holds_only(location, _LAYER)


def write(class_map: ClassMap, staging: Staging) -> None:
    shape, georeference = class_map.labels.shape, class_map.labels.georeference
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
    path, crs = geopackage.staged_path(staging), georeference.transform and georeference.crs
    for outlines, classes, sizes in _whole_patches(class_map, joined):
        fields = {
            "class": classes.astype(np.int32),
            "class_name": names[np.searchsorted([0, *class_map.classes], classes)],
            "colour": colours[classes],
            "pixels": sizes,
        }
        geopackage.append(path, _LAYER, "MultiPolygon", outlines, fields, crs or None)


def _whole_patches(class_map: ClassMap, joined: JoinedPieces) -> Iterator[tuple[np.ndarray, ...]]:
    """For each block: the outlines (as WKB), classes and sizes of the patches that end in it."""
    shape, transform = class_map.labels.shape, class_map.labels.georeference.transform
    missing = np.bincount(np.concatenate(joined.of_block))
    waiting: dict[int, Outline] = defaultdict(Outline)
    for block, wholes in zip(blocks_of(shape), joined.of_block, strict=True):
        labels = class_map.read(block)
        index, found = find_patches(labels, block, shape[1])
        inner: dict[int, Outline] = defaultdict(Outline)
        whole_of = dict(zip(found.pieces.tolist(), wholes.tolist(), strict=True))
        for patch, part in trace(index, labels > 0, block, transform):
            (waiting[whole_of[patch]] if patch in whole_of else inner[patch]).add(part)
        np.subtract.at(missing, wholes, 1)
        ended = np.unique(wholes[(missing[wholes] == 0) & (joined.patches.classes[wholes] > 0)])
        outlines = [*inner.values(), *map(waiting.pop, ended.tolist())]
        yield (
            np.array([outline.to_wkb(transform) for outline in outlines], object),
            np.r_[found.patches.classes[list(inner)], joined.patches.classes[ended]],
            np.r_[found.patches.sizes[list(inner)], joined.patches.sizes[ended]],
        )
