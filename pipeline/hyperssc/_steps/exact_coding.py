"""Exact SSC of a set of points: one task a block of columns, with `C` kept sparse."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import StoredArray

from .._kernels.cut.spectral import Clusters
from .._kernels.reduce.copies import Copies, find_copies
from .._kernels.represent.fit_weight import coherence
from .._kernels.represent.working_set import solve_columns
from .._run.plan import Plan
from .._run.stages import Output, Outputs
from .graph_cut import SparseColumns, cut_sparse_columns, report_cut
from .job import Job
from .random_sample import require_distinct

Weights = Callable[[Any, slice], np.ndarray]
"""Runs on a worker. From the stored points, the `weights` of `solve_columns` for some columns."""

_BLOCK_COLUMNS = 512
_CHUNK_ROWS = 2048
_WEIGHTED_COLUMNS = 128
_MOST_CORE_SECONDS = 6 * 3600


@dataclass(frozen=True)
class Spectra:
    """What is coded: pixels, or objects."""

    spectra: np.ndarray
    """(N, band) float32."""


@dataclass(frozen=True)
class _Coherence:
    mu: float


@dataclass(frozen=True)
class _Totals:
    objective: float
    nonzeros: int


@dataclass(frozen=True)
class _CodedBlock(SparseColumns, _Totals):
    pass


def plan_exact(count: int, bands: int, tiles: int, cores: int, *, weighted: bool = False) -> Plan:
    blocks = -(-count // _BLOCK_COLUMNS)
    # About seven sweeps a column, each a float32 product and a scan, and the small dense solves.
    core_seconds = count * (count * (bands + 30) * 2.2e-10 + 2e-4) + 2
    too_slow = core_seconds / cores > _MOST_CORE_SECONDS
    return Plan(
        {"read": tiles, "code": blocks, "cut": 1},
        task_bytes=count * (bands * 28 + _WEIGHTED_COLUMNS * (28 if weighted else 4)) + 20_000_000,
        disk_bytes=count * (bands * 8 + 1000),
        core_seconds=core_seconds,
        refusal=f"its time grows with the square of its {count:,} points" if too_slow else "",
    )


def code_and_cut_exactly(
    job: Job, points: Output[Any], count: int, beta: float, weights: Weights | None = None
) -> tuple[Output[Clusters], dict[str, Any]]:
    """Code the `Spectra` in `points` with `λ = beta/μ`, and cluster them. Also gives figures to report."""
    assert job.n_clusters is not None
    stages, kept = job.stages, None
    copies = stages.once("code.copies", partial(_find_copies, points, job.n_clusters), Copies)
    lam = beta / stages.once("code.mu", partial(_coherence, points, copies), _Coherence).load().mu
    if job.settings.keep_coefficients:
        kept = job.draft.declare_coefficients(count, (min(_CHUNK_ROWS, count), min(_BLOCK_COLUMNS, count)))
    blocks = [slice(start, min(start + _BLOCK_COLUMNS, count)) for start in range(0, count, _BLOCK_COLUMNS)]
    coded = stages.map("code", partial(_code_block, points, copies, lam, weights, kept), blocks, _CodedBlock)
    totals = stages.reduce("code", Outputs(coded.folder, len(coded), _Totals))
    cut = cut_sparse_columns(job, Outputs(coded.folder, len(coded), SparseColumns), copies)
    return cut, {
        "lambda": lam / job.scene.unit**2,
        "objective": totals.objective,
        "nonzeros_per_point": totals.nonzeros / count,
        **report_cut(job, cut),
    }


def _find_copies(points: Output[Spectra], n_clusters: int) -> Copies:
    spectra = points.load().spectra
    require_distinct(
        spectra, n_clusters, "pixels", "Lower " + option("-k") + " or raise " + option("--keep") + "."
    )
    return find_copies(spectra)


def _coherence(points: Output[Spectra], copies: Output[Copies]) -> _Coherence:
    return _Coherence(coherence(points.load().spectra[copies.load().firsts]))


def _code_block(
    points: Output[Spectra],
    stored_copies: Output[Copies],
    lam: float,
    weights: Weights | None,
    kept: StoredArray | None,
    block: slice,
) -> _CodedBlock:
    """Every point is coded over the distinct spectra other than its own."""
    stored, copies = points.load(), stored_copies.load()
    spectra, parts, penalty = stored.spectra, [], 0.0
    distinct = copies.firsts if len(copies.firsts) < len(spectra) else slice(None)  # A slice copies nothing.
    atoms, step = spectra[distinct], _BLOCK_COLUMNS if weights is None else _WEIGHTED_COLUMNS
    for start in range(block.start, block.stop, step):
        columns = slice(start, min(start + step, block.stop))
        costs = None if weights is None else weights(stored, columns)[:, distinct]
        part = solve_columns(
            atoms, spectra[columns], lam, own=copies.originals[columns], weights=costs
        ).tocoo()
        penalty += float((np.abs(part.data) * (1 if costs is None else costs[part.coords])).sum())
        parts.append(part)
    codes = sparse.vstack(parts, format="csr")
    objective = penalty + lam / 2 * float(np.square(spectra[block] - codes @ atoms).sum())
    coefficients = sparse.csc_array(codes.T, dtype=np.float32)
    if kept is not None:
        _store_columns(kept, copies.among_all(coefficients).tocsr(), block)
    first, stop = np.searchsorted(copies.firsts, [block.start, block.stop]).tolist()
    return _CodedBlock(objective, codes.nnz, coefficients[:, copies.firsts[first:stop] - block.start], first)


def _store_columns(kept: StoredArray, columns: sparse.csr_array, block: slice) -> None:
    for chunk in Window(0, columns.shape[0], block.start, block.stop).split(_CHUNK_ROWS, _BLOCK_COLUMNS):
        if (values := columns[chunk.top : chunk.bottom]).nnz:
            kept.write(chunk, values.toarray())
