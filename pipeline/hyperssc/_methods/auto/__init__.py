"""`auto`: SSC of a bounded set of atoms that stand for the scene's objects. The method is our own.

Each atom `a` is coded over its nearest others, `min ‖c‖₁ + λ/2 ‖a − Ac‖²` with `Σc = 1`. The codes and the
borders between the atoms' objects make a graph, whose normalised cut is carried back to the pixels. Time is
linear in pixels, and memory does not depend on them. docs/auto.md explains each step.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import TILE_SIZE
from hyperssc_storage.work.scratch import Arrays

from ..._kernels.reduce.features import FEATURES, TREND_LIMIT, Projection
from ..._kernels.reduce.landmarks import MOST_ATOMS
from ..._kernels.represent.atom_affinities import atom_affinities
from ..._run.plan import Plan, Resources
from ..._run.records import from_arrays, to_arrays
from ..._steps.job import Job, Outcome, Problem
from . import format1
from .atom_graph import AtomGraph
from .classification import Classification, add_clusters, fit_classification
from .clustering import MOST_CHOSEN, Clustering, fit_clustering, rank_counts
from .features import (
    SAMPLED_PIXELS,
    feature_type,
    find_atoms,
    fit_features,
    fitting_windows,
    project_tiles,
)
from .objects import Atoms, AtomTotals, add_totals, assign_objects, object_step
from .painting import painter

_CORE_SECONDS_A_PIXEL = 1.6e-6
_CANDIDATES_SHOWN = 5


@dataclass(frozen=True)
class _Cut:
    n_clusters: int
    clustering: Clustering | None = None
    classification: Classification | None = None
    ranking: np.ndarray | None = None


def run(job: Job) -> Outcome:
    if job.model:
        return _apply(job, job.model)
    projection, step = fit_features(job), object_step(job)
    features, sampled_objects = project_tiles(job, projection, feature_type(job), step)
    atoms = Atoms(find_atoms(job, sampled_objects), step)
    tiles, parts = assign_objects(job, features, atoms)
    totals = job.stages.reduce("graph", parts, partial(add_totals, job.known))
    graph = job.stages.here(
        "graph", partial(_graph, job, atoms, totals, projection), AtomGraph, shown=True
    ).load()
    cut = job.stages.here("cut", partial(_cut, job, graph, totals), _Cut, shown=True).load()

    model = (
        to_arrays(projection)
        | to_arrays(atoms)
        | to_arrays(graph)
        | to_arrays(cut.clustering or cut.classification)
    )
    diagnostics: dict[str, Any] = {"atoms": len(atoms.atoms), "trend": round(projection.trend, 2)}
    if cut.ranking is not None:
        best = cut.ranking[:_CANDIDATES_SHOWN].tolist()
        diagnostics["k_candidates"] = [{"k": int(count), "score": score} for count, score in best]
    return Outcome(painter(job, tiles, model), cut.n_clusters, diagnostics, model, previewed=True)


def plan(problem: Problem, resources: Resources) -> Plan:
    tiles, bands = len(problem.scene.tiles), len(problem.scene.bands)
    stages = {"features": tiles, "objects": tiles}
    if not problem.model:
        fit = len(fitting_windows(problem))
        stages = {"fit": fit, "features": tiles, "landmarks": 1, "objects": tiles, "graph": 1, "cut": 1}
    asked = problem.settings.n_clusters
    painting = 24 * TILE_SIZE**2 * (asked if isinstance(asked, int) else 32)
    return Plan(
        stages,
        task_bytes=max(problem.scene.strip_reading_bytes + 40_000_000, 60 * MOST_ATOMS**2, painting),
        disk_bytes=problem.pixels * (np.dtype(feature_type(problem)).itemsize * FEATURES + 12)
        + min(problem.pixels // 4, 1 << 18) * bands * 4
        + 16 * SAMPLED_PIXELS * bands,
        core_seconds=3 + problem.pixels * _CORE_SECONDS_A_PIXEL * (0.6 + bands / 500),
    )


def _apply(job: Job, model: Arrays) -> Outcome:
    if format1.is_format1(model):
        model = model | {"sweeps": np.array(format1.SWEEPS)}
        features, _ = project_tiles(
            job, from_arrays(format1.Projection, model), format1.feature_type(job.pixels)
        )
    else:
        features, _ = project_tiles(job, from_arrays(Projection, model), feature_type(job))
    tiles, _ = assign_objects(job, features, from_arrays(Atoms, model))
    return Outcome(painter(job, tiles, model), len(model["numbers"]), {}, model, previewed=True)


def _graph(job: Job, atoms: Atoms, totals: AtomTotals, projection: Projection) -> AtomGraph:
    count, classes = job.n_clusters, 0 if job.known is None else len(job.known.classes)
    if len(atoms.atoms) < (2 if count is None or count == classes else count):
        raise InputError(
            f"Cannot make {count or 2} clusters: the scene has only {len(atoms.atoms)} distinct objects. "
            "Lower "
            + option("-k")
            + ", or cluster single pixels with "
            + option("--method", "ssc")
            + " or kmeans."
        )
    labelled = np.zeros(len(atoms.atoms), bool)
    if job.known is not None and totals.examples is not None:
        labelled[totals.examples.atoms] = True
        if not labelled.any():
            raise InputError(
                f"Every label in {job.known.raster.name} lies on no-data. Check that it fits the scene."
            )
    graph = atom_affinities(atoms.atoms, totals.borders)
    return AtomGraph(atoms.atoms, graph, totals.mass, labelled, projection.trend > TREND_LIMIT)


def _cut(job: Job, graph: AtomGraph, totals: AtomTotals) -> _Cut:
    count, known, examples, ranking = job.n_clusters, job.known, totals.examples, None
    classes = 0 if known is None else len(known.classes)
    if known is not None and examples is not None and count == classes:
        return _Cut(count, classification=fit_classification(graph, known, examples))
    embedding = graph.embedding(count or max(MOST_CHOSEN, classes))
    if count is None:
        ranking = rank_counts(graph, embedding, max(2, classes))
        count = int(ranking[0, 0])
    if known is None or examples is None:
        return _Cut(count, fit_clustering(graph, embedding, totals, count), ranking=ranking)
    classification = fit_classification(graph, known, examples)
    if count > classes:
        classification = add_clusters(classification, examples, embedding, count)
    return _Cut(count, classification=classification, ranking=ranking)
