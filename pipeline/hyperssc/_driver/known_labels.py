"""Find out which classes a label file holds, and settle the number of clusters."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.limits import MAX_CLASS
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.core.windows import Window, tiles_of
from hyperssc_storage.labels.coverage import Coverage, coverage_notes, window_coverage

from .._run.tasks import Tasks
from .._scene.scene import Scene
from .._steps.job import KnownLabels
from .._steps.settings import MAX_CLUSTERS, Settings
from .label_inputs import log_notes


def scan_labels(raster: LabelRaster, tasks: Tasks, scene: Scene | None = None) -> KnownLabels:
    """With `scene`, shapes on its no-data are counted in a note, which is logged and kept in `notes`."""
    counts: Counter[int] = Counter()
    coverages = []
    for _, (found, coverage) in tasks.run(
        "labels", partial(_scan_tile, raster, scene), tiles_of(raster.shape)
    ):
        counts.update(found)
        coverages.append(coverage)
        if len(counts) > MAX_CLUSTERS:
            raise InputError(
                f"{raster.name} holds over {MAX_CLUSTERS} classes. Check it, and "
                + option("--class-field")
                + "."
            )
    if not counts:
        raise InputError(
            f"{raster.name} labels no pixel of the scene. Check it, or leave " + option("--labels") + " out."
        )
    if max(counts) > MAX_CLASS:
        raise InputError(f"{raster.name} has class {max(counts)}; the limit is {MAX_CLASS}. Renumber it.")
    notes = () if scene is None else coverage_notes(raster, coverages)
    log_notes(notes)
    raster, classes = replace(raster, notes=raster.notes + notes), tuple(sorted(counts))
    return KnownLabels(raster, classes, tuple(counts[number] for number in classes))


def cluster_count(settings: Settings, known: KnownLabels | None) -> int | None:
    """The number of clusters to make, or None if the method is to choose."""
    if settings.n_clusters == "auto":
        return None
    if known is None:
        return settings.n_clusters
    count = settings.n_clusters or len(known.classes)
    if count < len(known.classes):
        raise InputError(
            option("-k", count)
            + f" is below the {len(known.classes)} classes in {known.raster.name}. Raise "
            + option("-k")
            + " or leave it out."
        )
    if count < 2:
        raise InputError(
            f"{known.raster.name} has one class only. Pass "
            + option("-k", 2)
            + " or more to find the others."
        )
    return count


def _scan_tile(
    raster: LabelRaster, scene: Scene | None, tile: Window
) -> tuple[dict[int, int], Coverage | None]:
    labels = raster.read(tile)
    classes, counts = np.unique(labels[labels > 0], return_counts=True)
    coverage = None if scene is None else window_coverage(raster, tile, partial(_has_data, scene))
    return dict(zip(classes.tolist(), counts.tolist(), strict=True)), coverage


def _has_data(scene: Scene, window: Window) -> np.ndarray:
    return np.concatenate([valid for _, _, valid in scene.strips(window)])
