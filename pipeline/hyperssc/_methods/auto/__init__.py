"""`auto`: SSC of a bounded set of atoms that stand for the scene's objects. The method is our own.

Each atom `a` is coded over its nearest others, `min ‖c‖₁ + λ/2 ‖a − Ac‖²` with `Σc = 1`. The codes and the
borders between the atoms' objects make a graph, whose normalised cut is carried back to the pixels. Time is
linear in pixels, and memory does not depend on them. docs/auto.md explains each step.
"""

from typing import Any

import numpy as np

from hyperssc_storage.core.windows import TILE_SIZE, Window

from ..._kernels.reduce.features import feature_count
from ..._kernels.reduce.landmarks import MOST_ATOMS
from ..._run.plan import Plan, Resources
from ..._scene.blocks import block_groups
from ..._scene.preview import preview_bytes
from ..._scene.scene import Scene
from ..._steps.job import Job, Outcome, Problem
from .features import FeatureReader, ProjectedScene, Projects, feature_type, stores_features
from .first_pass import copy_scene, reads_in_place, store_features
from .fitting import fit_model
from .painting import painter
from .patches import STACKS, find_atoms, is_sampled, patches_of
from .projecting import SAMPLED_PIXELS, fit_features, fitting_groups
from .totals import count_totals

_CORE_SECONDS_A_PIXEL, _CORE_SECONDS_A_VALUE = 6e-7, 3e-9
_ATOM_MAPS_BYTES_A_PIXEL = 3


def run(job: Job) -> Outcome:
    source, diagnostics = job.scene.source, dict[str, Any]()
    scene, tiles = (job.scene, []) if stores_features(source) else copy_scene(job)
    if (model := job.model) is None:
        projection = fit_features(job, scene)
        features, tiles = _features(job, scene, tiles, projection, feature_type(source))
        patches = patches_of(job, tiles)
        atoms = find_atoms(job, features, patches)
        totals = count_totals(job, features, atoms, patches, tiles)
        model, diagnostics = fit_model(job, projection, atoms, totals)
    else:
        features, tiles = _features(job, scene, tiles, model.projection, model.feature_type(source))
    paint = painter(job, features, model)
    return Outcome(paint, len(model.numbers), diagnostics, model, previewed=True, tiles=tiles)


def _features(
    job: Job, scene: Scene, tiles: list[Window], projection: Projects, dtype: str
) -> tuple[FeatureReader, list[Window]]:
    """Also returns the tiles that may have data."""
    if stores_features(job.scene.source):
        return store_features(job, projection, dtype)
    return ProjectedScene(scene, projection, dtype, job.preview), tiles


def plan(problem: Problem, resources: Resources) -> Plan:
    scene, source, bands = problem.scene, problem.scene.source, len(problem.scene.bands)
    stages = {} if reads_in_place(problem) else {"features": len(block_groups(source, scene.covered_tiles))}
    if stores_features(source):
        kept = np.dtype(feature_type(source)).itemsize * feature_count(bands)
    else:
        kept = 0 if reads_in_place(problem) else source.dtype.itemsize * bands
    if problem.model is None:
        fit = {"fit": len(fitting_groups(problem, scene))}
        patches = STACKS if is_sampled(problem) else len(scene.covered_tiles)
        stages = fit | stages if stores_features(source) else stages | fit
        stages |= {"landmarks": 1, "objects": patches, "graph": 1, "cut": 1}
    asked = problem.settings.n_clusters
    painting = 24 * TILE_SIZE**2 * (asked if isinstance(asked, int) else 32)
    return Plan(
        stages,
        task_bytes=max(scene.strip_reading_bytes + 40_000_000, 60 * MOST_ATOMS**2, painting),
        disk_bytes=problem.occupied_pixels * (kept + _ATOM_MAPS_BYTES_A_PIXEL)
        + preview_bytes(scene) * problem.occupied_pixels // problem.pixels
        + 16 * SAMPLED_PIXELS * bands,
        core_seconds=3 + problem.occupied_pixels * (_CORE_SECONDS_A_PIXEL + bands * _CORE_SECONDS_A_VALUE),
    )
