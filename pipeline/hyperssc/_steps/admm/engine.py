"""The loop: sweep, correct, checkpoint, and go back to the checkpoint when a worker is lost.

It runs in the client, which only starts tasks and reads residuals. Arrays pass between the workers.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hyperssc_storage.core.errors import RunError
from hyperssc_storage.core.messages import option
from hyperssc_storage.stores.result_store import Draft, StoredArray
from hyperssc_storage.work.scratch import Folder

from ..._kernels.cut.spectral import Clusters
from ..._kernels.represent.admm import Model
from ..._run.stages import Output
from ..._run.worker_state import leased_worker_state
from ..graph_cut import report_cut
from ..job import Job
from . import iteration
from .checkpoints import Checkpoints
from .cut import cut_blocks
from .layout import BlockLayout
from .worker_pool import MOST_FRUITLESS_LOSSES, BlocksLost, WorkerPool, too_many_losses

_RESIDUALS = ("coefficients", "multipliers")
# Iterations get this many times the time that a checkpoint takes.
_WORK_A_CHECKPOINT = 20
_LEAST_CHECKPOINT_SECONDS = 2.0
# Until a checkpoint has been timed, it is taken to cost two iterations, up to this.
_LONGEST_GUESS_SECONDS = 3.0

_log = logging.getLogger("hyperssc")


@dataclass(frozen=True)
class Coding:
    """A problem for the engine. Its functions run on the workers, and load stored arrays there."""

    model: Callable[[], Model]
    own_columns: Callable[[], np.ndarray]
    """The column that codes each point."""
    max_iter: int
    tolerance: float


@dataclass(frozen=True)
class _Summary:
    residuals: np.ndarray
    """(iterations, 2)."""
    nonzeros: int
    empty_columns: int


def solve_and_cut(job: Job, coding: Coding) -> tuple[Output[Clusters], dict[str, Any]]:
    """Returns the points' clusters, and the figures to report."""
    stages, graph = job.stages, job.stages.scratch / "code.graph"
    layout = stages.once("code.layout", partial(_layout, coding.model), BlockLayout).load()
    with leased_worker_state(stages.tasks.client) as worker_state:
        pool, final = WorkerPool(stages.tasks, worker_state, layout, job.resources), _final_array(job, layout)
        checkpoints = Checkpoints(stages.scratch / "code.checkpoints", layout)
        solve = partial(_Solver(job, coding, pool, checkpoints).solve, final, graph)
        summary = stages.here("code", solve, _Summary).load()
        checkpoints.remove()
        convergence = report_convergence(summary.residuals, coding.tolerance)
        if summary.empty_columns:
            _log.warning(
                "%d pixels have no coefficient yet, so their clusters are arbitrary. Raise max_iter.",
                summary.empty_columns,
            )
        clusters = cut_blocks(job, pool, final, graph)
    figures = {"convergence": convergence, "nonzeros_per_point": summary.nonzeros / layout.atoms}
    return clusters, figures | report_cut(job, clusters)


class _Solver:
    """`residuals` has a row for each iteration so far."""

    def __init__(self, job: Job, coding: Coding, pool: WorkerPool, checkpoints: Checkpoints) -> None:
        self._stages, self._coding, self._pool, self._checkpoints = job.stages, coding, pool, checkpoints
        self._fruitless_losses = 0

    def solve(self, final: StoredArray, graph: Folder) -> _Summary:
        """Leaves `C` in `final`, its columns' scales in `graph`, and `|C|` on the workers."""
        self._stages.reused |= self._checkpoints.latest() is not None
        while True:
            try:
                return self._finish(self._iterate(self._restore()), final, graph)
            except BlocksLost:
                self._fruitless_losses += 1
                if self._fruitless_losses > MOST_FRUITLESS_LOSSES:
                    raise too_many_losses() from None
                _log.warning("A worker was lost with its blocks. Going on from the last checkpoint.")

    def _restore(self) -> np.ndarray:
        checkpoint = self._checkpoints.latest()
        self._pool.load("code", partial(iteration.load, self._coding.model, checkpoint))
        return np.empty((0, 2)) if checkpoint is None else checkpoint.read_residuals()

    def _iterate(self, residuals: np.ndarray) -> np.ndarray:
        saved_at, saving_seconds = time.monotonic(), 0.0
        while not self._is_done(residuals):
            start = time.monotonic()
            residuals = self._step(residuals)
            now = time.monotonic()
            cost = saving_seconds or min(2 * (now - start), _LONGEST_GUESS_SECONDS)
            interval = max(_LEAST_CHECKPOINT_SECONDS, _WORK_A_CHECKPOINT * cost)
            # Each loss since the last checkpoint brings the next one forward, so short-lived workers get on.
            if now - saved_at >= interval / 4**self._fruitless_losses and not self._is_done(residuals):
                self._save(residuals)
                saving_seconds = time.monotonic() - now
                if self._pool.could_grow():
                    self._restore()
                saved_at = time.monotonic()
        return residuals

    def _is_done(self, residuals: np.ndarray) -> bool:
        return len(residuals) >= self._coding.max_iter or _converged(residuals, self._coding.tolerance)

    def _step(self, residuals: np.ndarray) -> np.ndarray:
        self._pool.run("code", partial(iteration.sweep, len(residuals)))
        squares: list[iteration.Squares] = self._pool.run("code", iteration.correct)

        correction_change = sum(row for part in squares for row in part.correction_change)
        # Columns that add up to 1 give `C` a norm of at least 1.
        latest = np.sqrt([squares[0].state_change, correction_change]) / max(
            squares[0].coefficients ** 0.5, 1.0
        )
        if not np.isfinite(latest).all():
            raise RunError("The iteration overflowed. Bring beta, alpha and rho nearer to their defaults.")
        residuals = np.vstack([residuals, latest])
        total = len(residuals) if self._is_done(residuals) else self._coding.max_iter
        detail = ", ".join(f"{name} {value:.1e}" for name, value in zip(_RESIDUALS, latest, strict=True))
        self._stages.progress.update("code", len(residuals), total, f"change in {detail}")
        return residuals

    def _save(self, residuals: np.ndarray) -> None:
        checkpoint = self._checkpoints.begin(len(residuals))
        self._pool.run("code", partial(iteration.save, checkpoint))
        self._checkpoints.seal(checkpoint, residuals)
        self._fruitless_losses = 0

    def _finish(self, residuals: np.ndarray, final: StoredArray, graph: Folder) -> _Summary:
        self._checkpoints.prune()
        nonzeros = self._pool.run("code", partial(iteration.finish, self._coding.own_columns, final))
        (empty_columns,) = self._pool.run("code", partial(iteration.save_scales, graph), [0])
        return _Summary(residuals, sum(nonzeros), empty_columns)


def _layout(load_model: Callable[[], Model]) -> BlockLayout:
    model = load_model()
    return BlockLayout(*model.shape, model.basis.shape[1] - 1, model.smoother.halo)


def _final_array(job: Job, layout: BlockLayout) -> StoredArray:
    draft = job.draft if job.settings.keep_coefficients else Draft(job.stages.scratch / "code.final")
    return draft.declare_coefficients(layout.atoms, layout.chunk_shape(layout.atoms))


def _converged(residuals: np.ndarray, tolerance: float) -> bool:
    return len(residuals) > 0 and bool(residuals[-1].max() <= tolerance)


def report_convergence(residuals: np.ndarray, tolerance: float) -> dict[str, Any]:
    """Warn if ADMM stopped short. Returns the figures for the result's diagnostics."""
    converged = _converged(residuals, tolerance)
    if not converged:
        _log.warning(
            "ADMM stopped after %d iterations with a residual of %.1e, short of the tolerance %g. The papers "
            "stop early too; %s gets nearer the optimum.",
            len(residuals),
            residuals[-1].max(),
            tolerance,
            option("--set", {"max_iter": 4 * len(residuals)}),
        )
    return {
        "converged": converged,
        "iterations": len(residuals),
        "tolerance": tolerance,
        "residuals": dict(zip(_RESIDUALS, residuals.T.tolist(), strict=True)),
    }
