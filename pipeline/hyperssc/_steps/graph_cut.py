"""The spectral cut of a sparse `C`, and the report on any cut."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hyperssc_storage.core.messages import option

from .._kernels.cut.spectral import Clusters, scale_columns, spectral_cut
from .._kernels.reduce.copies import Copies
from .._run.stages import Output, Outputs
from .job import Job

# The cut holds one part of `C` at a time.
_BLOCKS_A_PART = 32


@dataclass(frozen=True)
class SparseColumns:
    """Consecutive columns of `C` among the distinct points."""

    coefficients: sparse.csc_array
    first: int


@dataclass(frozen=True)
class _CutFigures:
    converged: bool
    residual: float


def cut_sparse_columns(job: Job, blocks: Outputs[SparseColumns], copies: Output[Copies]) -> Output[Clusters]:
    """Clusters of all points, copies included. One task does it, as a sparse product takes milliseconds."""
    assert job.n_clusters is not None
    groups = [
        range(start, min(start + _BLOCKS_A_PART, len(blocks)))
        for start in range(0, len(blocks), _BLOCKS_A_PART)
    ]
    parts = job.stages.map("cut.graph", partial(_merge, blocks), groups, SparseColumns)
    return job.stages.once("cut", partial(_cut, parts, copies, job.n_clusters, job.settings.seed), Clusters)


def report_cut(job: Job, cut: Output[Clusters]) -> dict[str, Any]:
    """Warn if the eigensolver stopped short. Returns the figures for the result's diagnostics."""
    figures = job.stages.once("cut.figures", partial(_figures, cut), _CutFigures).load()
    if not figures.converged:
        logging.getLogger("hyperssc").warning(
            "The cut's eigenvectors did not converge (residual %.1e), so the clusters may be arbitrary "
            "in part. The graph may have no clear division into that many: try another "
            + option("-k")
            + ", or a higher beta.",
            figures.residual,
        )
    return {"cut": vars(figures)}


def _figures(stored: Output[Clusters]) -> _CutFigures:
    cut = stored.load()
    return _CutFigures(cut.converged, cut.residual)


def _merge(blocks: Outputs[SparseColumns], group: range) -> SparseColumns:
    loaded = [blocks[index] for index in group]
    joined = sparse.hstack([block.coefficients for block in loaded], format="csc")
    return SparseColumns(scale_columns(joined), loaded[0].first)


def _cut(parts: Outputs[SparseColumns], stored: Output[Copies], count: int, seed: int) -> Clusters:
    copies, held = stored.load(), [parts[0]] if len(parts) == 1 else parts

    def product(vectors: np.ndarray) -> np.ndarray:
        total = np.zeros(vectors.shape)
        for part in held:
            own = slice(part.first, part.first + part.coefficients.shape[1])
            total += part.coefficients @ vectors[own]
            total[own] += part.coefficients.T @ vectors
        return total

    cut = spectral_cut(product, len(copies.firsts), count, seed, copies.counts)
    return Clusters(cut.clusters[copies.originals], cut.residual)
