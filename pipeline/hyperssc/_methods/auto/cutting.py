"""From the atoms and their links to the model that paints pixels."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hyperssc_storage.errors import InputError
from hyperssc_storage.scratch import Arrays

from ..._cut.diffusion import embed_atoms, margins, round_embedding, score_counts, slow_modes
from ..._cut.propagation import fit_blend, new_clusters, propagate
from ..._expand.pixel_decision import gaussian_logits
from ..._reduce.features import FEATURES, SHAPE_FEATURES
from ..._reduce.landmarks import sum_by_group
from ..._represent.atom_graph import atom_graph
from ..._run.stages import Output
from ..job import Job
from .atoms import borders_of

_MOST_CHOSEN = 24
_CANDIDATES_SHOWN = 5
_LEAST_VARIANCE = 1e-3


def cut_atoms(job: Job, atoms: Output, links: Arrays) -> tuple[Arrays, dict[str, Any]]:
    """The model's arrays, and the figures to report."""
    if job.known is not None and not links["votes"].any():
        raise InputError(
            f"Every label in {job.known.raster.name} lies on no-data. Check that it fits the scene."
        )
    model = job.stages.once("cut", partial(_fit_model, atoms, links, job.n_clusters)).load()
    diagnostics: dict[str, Any] = {"atoms": len(model["atoms"])}
    if "ranking" in model:
        ranking = model.pop("ranking")[:_CANDIDATES_SHOWN].tolist()
        diagnostics["k_candidates"] = [{"k": int(count), "score": score} for count, score in ranking]
    return model, diagnostics


def _fit_model(stored: Output, links: Arrays, count: int | None) -> Arrays:
    atoms = stored.load()["atoms"]
    classes = links["votes"].shape[1] if "votes" in links else 0
    if len(atoms) < (2 if count is None or count == classes else count):
        raise InputError(
            f"Cannot make {count or 2} clusters: the scene has only {len(atoms)} distinct objects. "
            "Lower -k, or cluster single pixels with --method ssc or kmeans."
        )
    graph = atom_graph(atoms, borders_of(links))
    model = {"atoms": atoms}
    if count is None:
        model["ranking"] = _rank_counts(graph, atoms, max(2, classes))
        count = int(model["ranking"][0, 0])
    fit = _with_labels if classes else _without_labels
    return {**model, "n_clusters": np.array(count), **fit(graph, atoms, links, count)}


def _rank_counts(graph: sparse.csr_array, atoms: np.ndarray, least: int) -> np.ndarray:
    """Rows of (number of clusters, score), best first."""
    counts = range(least, max(least, min(_MOST_CHOSEN, len(atoms))) + 1)
    scores = score_counts(graph, slow_modes(graph, counts[-1]), atoms, counts)
    return np.c_[counts, scores][np.argsort(-scores, kind="stable")]


def _without_labels(graph: sparse.csr_array, atoms: np.ndarray, links: Arrays, count: int) -> Arrays:
    embedding = embed_atoms(slow_modes(graph, count), atoms, count)
    clusters = round_embedding(embedding, count)
    sums, _ = sum_by_group(links["sums"], clusters, np.ones(len(atoms)), count)
    mass = np.bincount(clusters, links["mass"], count)
    centres = sums / np.maximum(mass, 1)[:, None]
    scatter = links["squares"] - mass @ np.square(centres).sum(axis=1)
    variance = max(scatter / mass.sum() / atoms.any(axis=0).sum(), _LEAST_VARIANCE)
    logits = gaussian_logits(centres, variance).astype(np.float32)
    return {
        "clusters": clusters,
        "margins": margins(embedding, clusters).astype(np.float32),
        "logits": logits,
    }


def _with_labels(graph: sparse.csr_array, atoms: np.ndarray, links: Arrays, count: int) -> Arrays:
    votes = links["votes"]
    scores, left_out = propagate(graph, votes, links["homes"], links["classes"])
    spread = np.sqrt(atoms[:, SHAPE_FEATURES].var(axis=0).sum()) or 1.0
    weights, blend = fit_blend(links["features"][:, SHAPE_FEATURES] / spread, links["classes"], left_out)
    logits = np.zeros((FEATURES + 1, votes.shape[1]), np.float32)
    logits[SHAPE_FEATURES], logits[-1] = weights[:-1] / spread, weights[-1]
    if count > votes.shape[1]:
        new = new_clusters(embed_atoms(slow_modes(graph, count), atoms, count), votes, count)
        scores = np.c_[scores * (new < 0)[:, None], new[:, None] == np.arange(count - votes.shape[1])]
    return {"scores": scores.astype(np.float32), "logits": logits, "blend": np.array(blend)}
