"""From the atoms and their totals to the graph, and to the rule that paints pixels."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option

from ..._kernels.reduce.features import Projection
from ..._steps.job import Job
from .atom_graph import AtomGraph
from .classification import Classification, add_clusters, fit_classification
from .clustering import MOST_CHOSEN, Clustering, fit_clustering, rank_counts
from .model import Model
from .objects import Atoms
from .totals import AtomTotals

_CANDIDATES_SHOWN = 5


@dataclass(frozen=True)
class _Cut:
    n_clusters: int
    clustering: Clustering | None = None
    classification: Classification | None = None
    ranking: np.ndarray | None = None


def fit_model(
    job: Job, projection: Projection, atoms: Atoms, totals: AtomTotals
) -> tuple[Model, dict[str, Any]]:
    """The model, whose clusters are numbered in order, and the run's diagnostics."""
    graph = job.stages.here(
        "graph", partial(_graph, job, atoms, totals, projection), AtomGraph, shown=True
    ).load()
    cut = job.stages.here("cut", partial(_cut, job, graph, totals), _Cut, shown=True).load()
    diagnostics: dict[str, Any] = {"atoms": len(atoms.atoms), "trend": round(projection.trend, 2)}
    if cut.ranking is not None:
        best = cut.ranking[:_CANDIDATES_SHOWN].tolist()
        diagnostics["k_candidates"] = [{"k": int(count), "score": score} for count, score in best]
    rule, numbers = cut.clustering or cut.classification, np.arange(1, cut.n_clusters + 1)
    assert rule is not None
    model = Model(projection, atoms, rule, graph, np.array(job.scene.bands), job.scene.unit, numbers)
    return model, diagnostics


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
    if totals.examples is not None:
        labelled[totals.examples.atoms] = True
    return AtomGraph.of(atoms.atoms, totals.mass, totals.borders, labelled, projection)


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
