"""`auto`: SSC of a bounded set of atoms that stand for the scene's objects. The method is our own.

Each atom `a` is coded over its nearest others, `min ‖c‖₁ + λ/2 ‖a − Ac‖²` with `Σc = 1`. The codes and the
borders between the atoms' objects make a graph, whose normalised cut is carried back to the pixels. Time is
linear in pixels, and memory does not depend on them. docs/auto.md explains each step.
"""

import numpy as np

from hyperssc_storage.core.windows import TILE_SIZE

from ..._kernels.reduce.features import FEATURES
from ..._kernels.reduce.landmarks import MOST_ATOMS
from ..._run.plan import Plan, Resources
from ..._steps.job import Job, Outcome, Problem
from .features import SAMPLED_PIXELS, feature_type, find_atoms, fit_features, fitting_windows, project_tiles
from .fitting import fit_model
from .objects import Atoms, object_step
from .painting import painter
from .totals import count_totals

_CORE_SECONDS_A_PIXEL = 1.6e-6


def run(job: Job) -> Outcome:
    if (model := job.model) is not None:
        features, _ = project_tiles(job, model.projection, model.feature_type(job.pixels))
        return Outcome(painter(job, features, model), len(model.numbers), {}, model, previewed=True)
    projection, step = fit_features(job), object_step(job.valid_pixels, job.n_clusters)
    features, sampled_objects = project_tiles(job, projection, feature_type(job.pixels), step)
    atoms = Atoms(find_atoms(job, sampled_objects), step)
    model, diagnostics = fit_model(job, projection, atoms, count_totals(job, features, atoms))
    return Outcome(painter(job, features, model), len(model.numbers), diagnostics, model, previewed=True)


def plan(problem: Problem, resources: Resources) -> Plan:
    tiles, bands = len(problem.scene.tiles), len(problem.scene.bands)
    stages = {"features": tiles}
    if problem.model is None:
        fit = len(fitting_windows(problem))
        stages = {"fit": fit, "features": tiles, "landmarks": 1, "objects": tiles, "graph": 1, "cut": 1}
    asked = problem.settings.n_clusters
    painting = 24 * TILE_SIZE**2 * (asked if isinstance(asked, int) else 32)
    return Plan(
        stages,
        task_bytes=max(problem.scene.strip_reading_bytes + 40_000_000, 60 * MOST_ATOMS**2, painting),
        disk_bytes=problem.pixels * (np.dtype(feature_type(problem.pixels)).itemsize * FEATURES + 12)
        + min(problem.pixels // 4, 1 << 18) * bands * 4
        + 16 * SAMPLED_PIXELS * bands,
        core_seconds=3 + problem.pixels * _CORE_SECONDS_A_PIXEL * (0.6 + bands / 500),
    )
