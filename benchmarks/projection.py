"""Project N×N `l2-ssc` on the whole of Pavia University to larger clusters, from costs measured here.

    python benchmarks/projection.py

Every cost is processor time. Work is timed on one block of the full width. A fetch is charged the time of
both ends, and a task that of the client, the scheduler and the worker. Nothing is taken to overlap.
"""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from unittest import mock

import distributed
import numpy as np
import psutil

from common import print_table
from hyperssc._kernels.cut import spectral
from hyperssc._kernels.represent.admm import Corrector, Model, Stepper
from hyperssc._kernels.represent.exact_sums import add_steps, narrowed
from hyperssc._kernels.represent.penalties import Sparsity
from hyperssc._kernels.represent.smoothers import NeighbourDifferences
from hyperssc._run.peer_arrays import PeerRows, fetch, publish
from hyperssc._run.tasks import Tasks
from hyperssc._run.threads import single_threaded
from hyperssc._run.worker_state import WorkerState, leased_worker_state
from hyperssc._steps.admm.cut import group_size
from hyperssc._steps.admm.layout import BlockLayout

SHAPE, BANDS, CLASSES = (610, 340), 103, 9
PIXELS, RANK, VECTORS = math.prod(SHAPE), BANDS + 1, CLASSES + 2
LAYOUT = BlockLayout(PIXELS, PIXELS, BANDS)
ITERATIONS, PRODUCTS = 30, 100
WORKERS = 16, 64, 256
NETWORKS = {"10 Gb/s": 1.25e9, "1 Gb/s": 1.25e8}


@dataclass(frozen=True)
class Work:
    """Seconds."""

    sweep_block: float
    sweep_range: float
    """What a range spends on its term and on putting `Q` together, however many blocks it has."""
    correct_row: float
    multiply_block: float
    eigensolver_step: float


@dataclass(frozen=True)
class Messages:
    task_seconds: float
    fetch_seconds: float
    bytes_a_second: float


def seconds(action: Callable[[], object]) -> float:
    """The quicker of two runs, since the first may compile."""
    timings = []
    for _ in range(2):
        start = time.process_time()
        action()
        timings.append(time.process_time() - start)
    return min(timings)


def measure_work() -> Work:
    rng, rows = np.random.default_rng(0), LAYOUT.block_rows
    basis = rng.standard_normal((PIXELS, RANK), np.float32) / PIXELS**0.5
    points, smoother = np.arange(PIXELS, dtype=np.int32), NeighbourDifferences(SHAPE, 1e4)
    model = Model(basis, np.full(RANK, 1e6), points, 0 * points, Sparsity(), smoother, PIXELS / 6)
    stepper, corrector, correction = Stepper(model, rows), Corrector(model, slice(1, 2)), basis.T.copy()
    state, total = rng.random((rows, PIXELS), np.float32) / PIXELS, np.zeros((RANK, PIXELS))
    vectors, term = rng.random((PIXELS, VECTORS), np.float32), np.zeros((PIXELS, VECTORS))
    eigenvalues = rng.random((PIXELS, 1))

    def multiply_block() -> None:
        add_steps(term[:rows], state @ vectors)
        add_steps(term, vectors[:, :1] * (state.T @ vectors[:rows]))

    with mock.patch.object(spectral, "_MAX_ITERATIONS", 4):
        product = mock.Mock(side_effect=partial(np.multiply, eigenvalues))
        start = time.process_time()
        spectral.leading_eigenvectors(product, PIXELS, CLASSES, 0)
        eigensolver_step = (time.process_time() - start) / 4
    return Work(
        seconds(lambda: add_steps(total, stepper.advance(state, 0, correction, state[:0], state[:0])[0])),
        seconds(lambda: (np.zeros(total.shape) + narrowed(total), correction.copy())),
        seconds(lambda: corrector(total[:1])),
        seconds(multiply_block),
        eigensolver_step,
    )


def publish_rows(state: WorkerState, rows: int) -> None:
    publish(state, "rows", np.random.default_rng(0).random((rows, PIXELS), np.float32))


def fetch_rows(state: WorkerState, rows: PeerRows, times: int) -> None:
    for _ in fetch(state, [rows] * times):
        pass


def measure_messages() -> Messages:
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": logging.ERROR, **addresses}
    with distributed.Client(n_workers=2, **options) as client, leased_worker_state(client) as state:
        tasks, (first, second) = Tasks(client, 60), client.nthreads()
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]

        def cost(function: Callable[[int], object], items: list[int], near: list[str]) -> float:
            before = sum(sum(process.cpu_times()[:2]) for process in processes)
            tasks.gather("measure", function, items, near=near)
            return sum(sum(process.cpu_times()[:2]) for process in processes) - before

        cost(partial(publish_rows, state), [2, 2], [first, second])
        task = sum(cost(int, [1] * 64, [first, second] * 32) for _ in range(4)) / 256
        empty = cost(partial(fetch_rows, state, PeerRows(first, "rows", 0, 0)), [500], [second]) / 500
        full = cost(partial(fetch_rows, state, PeerRows(first, "rows")), [300], [second]) / 300
    return Messages(task, empty, 8 * PIXELS / (full - empty))


def iteration_seconds(workers: int, work: Work, messages: Messages, network: float) -> float:
    """The slowest range's sweep, then the rows of `Q` in and out of the worker that looks after most."""
    rows = math.ceil(RANK / workers)
    moved = 2 * 4 * PIXELS * max(rows * workers, RANK)
    return (
        math.ceil(LAYOUT.blocks / workers) * work.sweep_block
        + work.sweep_range
        + rows * work.correct_row
        + moved / min(messages.bytes_a_second, network)
        + workers * (3 * messages.fetch_seconds + 2 * messages.task_seconds)
    )


def product_seconds(workers: int, work: Work, messages: Messages, network: float) -> float:
    """Vectors of 4 bytes go out and terms of 8 come back, through a group's first range and the solver's."""
    group = group_size(workers)
    relays = math.ceil(workers / group) - 1
    transfers = 2 * (group - 1) + relays
    return (
        math.ceil(LAYOUT.blocks / workers) * work.multiply_block
        + work.eigensolver_step
        + transfers * 12 * PIXELS * VECTORS / min(messages.bytes_a_second, network)
        + (workers + 2 * relays + 1) * messages.task_seconds
    )


def row(work: Work, messages: Messages, network: str, workers: int) -> list[object]:
    costs = workers, work, messages, NETWORKS[network]
    iteration, product = iteration_seconds(*costs), product_seconds(*costs)
    whole = ITERATIONS * iteration + PRODUCTS * product
    sweep, multiply = (LAYOUT.blocks * block / workers for block in (work.sweep_block, work.multiply_block))
    efficiencies = sweep / iteration, (ITERATIONS * sweep + PRODUCTS * multiply) / whole
    return [
        network,
        workers,
        LAYOUT.state_bytes / workers / 1e9,
        iteration,
        f"{efficiencies[0]:.0%}",
        product,
        whole / 60,
        f"{efficiencies[1]:.0%}",
    ]


if __name__ == "__main__":
    with single_threaded():
        measured = measure_work(), measure_messages()
    print(*measured, sep="\n")
    header = ["Network", "Workers", "GB of state each", "Iteration, s", "Efficiency", "Product, s"]
    print_table(
        [*header, "Whole run, min", "Efficiency"],
        (row(*measured, network, workers) for network in NETWORKS for workers in WORKERS),
    )
