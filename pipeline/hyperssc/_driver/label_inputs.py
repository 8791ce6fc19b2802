"""Labels, truths and maps as users give them, opened on a scene's grid. Opening one logs its notes.

What is `given` may be a path, a URL, an array, a result's Dataset, a GeoDataFrame or a DataFrame of points.
"""

import logging
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from hyperssc_storage.core.source import LabelRaster, Source
from hyperssc_storage.core.windows import Window
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.stores.result_store import Result, is_result

if TYPE_CHECKING:  # The readers are imported late, since most runs have no label file.
    from hyperssc_storage.labels.mask_files import Mask
    from hyperssc_storage.labels.shape_labels import LabelledPoints

Gridded = Source | SceneGrid | LabelRaster | Result

_log = logging.getLogger("hyperssc")


def open_map(given: Any) -> tuple[LabelRaster, SceneGrid]:
    """The map in a result, a raster or an array, and its grid."""
    if _is_store(given):
        result = Result(os.fspath(given))
        return result.labels, grid_of(result)
    if not is_array(given):
        labels = _open(given, None, role="map", is_map=True)
        return labels, grid_of(labels)
    from hyperssc_storage.labels.label_files import class_array, read_given
    from hyperssc_storage.labels.rasters import raster_labels

    source = read_given(class_array(given, "result"), None, "map")
    assert isinstance(source, Source)
    return raster_labels(source, "map", None), SceneGrid.of(source)


def open_known_labels(given: Any, source: Source, *, class_field: str | None = None) -> LabelRaster:
    return open_beside(source, given, "labels", class_field=class_field)


def open_beside(scene: Gridded, given: Any, role: str, *, class_field: str | None = None) -> LabelRaster:
    """The "labels", a "truth", the pixels to "--ignore" or a map to score "--against", on `scene`'s grid."""
    options = {"is_map": role == "--against", "needs_classes": role != "--ignore"}
    grid = grid_of(scene)
    return _open(given, grid, role=role.removeprefix("--"), class_field=class_field, **options)


def open_area(scene: Gridded, given: Any, role: str) -> "Mask":
    from hyperssc_storage.labels.mask_files import open_mask

    mask = open_mask(given, grid_of(scene), role)
    log_notes(mask.notes)
    return mask


def open_points(scene: Gridded, given: Any, *, class_field: str | None = None) -> "LabelledPoints":
    from hyperssc_storage.labels import label_files

    points = label_files.open_points(given, grid_of(scene), class_field)
    log_notes(points.notes)
    return points


def is_array(given: Any) -> bool:
    """Whether its values are in the caller's process or graph, where workers cannot read them."""
    if given is None or isinstance(given, str | os.PathLike):
        return False
    from hyperssc_storage.labels import label_files

    return label_files.is_array(given)


def grid_of(scene: Gridded) -> SceneGrid:
    if isinstance(scene, SceneGrid):
        return scene
    if isinstance(scene, Source):
        return SceneGrid.of(scene)
    if isinstance(scene, LabelRaster):
        return SceneGrid(scene.shape, scene.georeference)
    window, full_shape = scene.attributes.get("window"), scene.attributes.get("full_shape")
    return SceneGrid(
        scene.shape,
        scene.georeference,
        Window(*window) if window else None,
        (full_shape[0], full_shape[1]) if full_shape else None,
        scene.ortho,
    )


def log_notes(notes: Iterable[str]) -> None:
    for note in notes:
        _log.warning("%s", note)


def _is_store(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) and is_result(os.fspath(given))


def _open(given: Any, grid: SceneGrid | None, **options: Any) -> LabelRaster:
    from hyperssc_storage.labels.label_files import open_labels
    from hyperssc_storage.labels.rasters import aligned_labels

    if grid is not None and _is_store(given):
        labels = aligned_labels(Result(os.fspath(given)).labels, options["role"], grid)
    else:
        labels = open_labels(given, grid, **options)
    log_notes(labels.notes)
    return labels
