"""The engine in this process: any cluster, any memory and any repeated task give the same result."""

import threading
import time
import weakref

import cloudpickle
import dask
import distributed
import numpy as np
import pytest

import hyperssc
from harness import field_scene, loopback_cluster
from hyperssc._kernels.cut import spectral
from hyperssc._kernels.represent.exact_sums import STEP, add_steps, narrowed
from hyperssc._run import peer_arrays, tasks, worker_state
from hyperssc._steps.admm import block_ranges, checkpoints, engine, layout, worker_pool

CUBE = field_scene(10, 15, 8, field=5, noise=0.05)[0]


def shrink_problem(patch):
    """Ten blocks, and a cut of few products: its rounds of tasks would be most of these tests' time."""
    patch.setattr(layout, "_BLOCK_ROWS", 16)
    patch.setattr(spectral, "_MAX_ITERATIONS", 3)


@pytest.fixture(autouse=True)
def small_blocks_and_nothing_left(monkeypatch):
    shrink_problem(monkeypatch)
    stores, create = weakref.WeakSet(), worker_state.BlockStore.__init__

    def tracked(store, *arguments):
        stores.add(store)
        create(store, *arguments)

    monkeypatch.setattr(worker_state.BlockStore, "__init__", tracked)
    yield
    assert not worker_state._states
    assert not stores


@pytest.fixture
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(engine, "_LEAST_CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(engine, "_WORK_A_CHECKPOINT", 0)


@pytest.fixture(scope="module")
def expected(client):
    with pytest.MonkeyPatch.context() as patch:
        shrink_problem(patch)
        return run(client).load()


def run(client, **options):
    parameters = {"max_iter": 6, "alpha": 100, "rho": 100}
    return hyperssc.cluster(
        CUBE, 3, method="ssc-3dsr", parameters=parameters, keep_coefficients=True, client=client, **options
    )


def assert_identical(result, expected):
    assert expected.coefficients.values.any()
    np.testing.assert_array_equal(result.coefficients.values, expected.coefficients.values)
    np.testing.assert_array_equal(result.labels.values, expected.labels.values)
    assert result.attrs["diagnostics"] == expected.attrs["diagnostics"]


def before_step(monkeypatch, action):
    """Call `action(iteration, owners)` in the client before each sweep."""
    step = engine._Solver._step

    def hooked(self, residuals):
        action(len(residuals), self._pool.owners)
        return step(self, residuals)

    monkeypatch.setattr(engine._Solver, "_step", hooked)


def clear_workers():
    for contents in worker_state._states.values():
        contents.clear()


@pytest.mark.parametrize(("workers", "threads"), [(1, 1), (2, 5)])
def test_the_cluster_changes_no_bit(workers, threads, expected):
    """Ten ranges are more than the rows of the correction, and more than one group of the cut."""
    with loopback_cluster(workers, processes=False, threads=threads) as client:
        assert_identical(run(client), expected)


@pytest.mark.parametrize("budget", [0, 20_000])
def test_blocks_on_disk_change_no_bit(budget, client, expected, monkeypatch):
    monkeypatch.setattr(layout.BlockLayout, "resident_budget", lambda *_: budget)
    reads, read = [], worker_state.BlockStore._read
    monkeypatch.setattr(worker_state.BlockStore, "_read", lambda *given: reads.append(read(*given)))
    assert_identical(run(client), expected)
    assert reads


@pytest.mark.parametrize(("size", "dtype"), [(0.01, np.int32), (100, np.float64)])
def test_sums_are_the_same_in_any_order_and_lose_nothing_in_transit(size, dtype):
    terms = np.random.default_rng(0).normal(0, size, (50, 3, 40)).astype(np.float32)
    forward, backward = np.zeros((2, 3, 40))
    for first, last in zip(terms, terms[::-1], strict=True):
        add_steps(forward, first)
        add_steps(backward, last)

    assert narrowed(forward).dtype == dtype
    np.testing.assert_array_equal(narrowed(forward), backward)
    np.testing.assert_allclose(forward * STEP, terms.sum(axis=0, dtype=np.float64), rtol=0, atol=25 * STEP)


def test_block_size_changes_only_rounding(client, expected, monkeypatch):
    monkeypatch.setattr(layout, "_BLOCK_ROWS", 256)
    result = run(client)
    np.testing.assert_allclose(result.coefficients.values, expected.coefficients.values, atol=1e-6)
    np.testing.assert_array_equal(result.labels.values, expected.labels.values)


def test_a_task_that_runs_twice_does_not_advance_twice(client, expected, monkeypatch):
    step, repeats = block_ranges.step_range, []

    def twice(*arguments):
        result = step(*arguments)
        repeats.append(step(*arguments))
        return result

    # Found by name on the workers, so that they share this list.
    twice.__module__, twice.__qualname__ = step.__module__, "step_range"
    monkeypatch.setattr(block_ranges, "step_range", twice)
    monkeypatch.setattr(worker_pool, "step_range", twice)
    assert_identical(run(client), expected)
    assert len(repeats) > 24
    assert all(isinstance(repeat, block_ranges.Missing) for repeat in repeats)


def test_a_task_that_is_stolen_is_sent_to_its_owner_again(client, expected, monkeypatch, caplog):
    preference, swap = tasks._preference, []
    monkeypatch.setattr(tasks, "_preference", lambda owner: preference(swap.pop() if swap else owner))
    before_step(
        monkeypatch,
        lambda number, held: swap.extend(held if number == 3 else []),
    )
    assert_identical(run(client), expected)
    assert "worker was lost" not in caplog.text


def test_workers_join_and_leave(expected, monkeypatch, frequent_checkpoints):
    with loopback_cluster(1, processes=False) as client:
        seen = []

        def change(number, held):
            seen.append((number, len(held)))
            if seen[-1] == (1, 1):
                client.cluster.scale(3)
                client.wait_for_workers(3)
            if seen[-1] == (4, 3):
                client.retire_workers([held[0]], close_workers=True)

        before_step(monkeypatch, change)
        assert_identical(run(client), expected)
    assert seen == [(0, 1), (1, 1), (2, 3), (3, 3), (4, 3), (4, 2), (5, 2)]


def test_blocks_lost_before_the_cut_are_read_back(client, expected, monkeypatch):
    remove = checkpoints.Checkpoints.remove

    def lose_blocks(self):
        clear_workers()
        remove(self)

    monkeypatch.setattr(checkpoints.Checkpoints, "remove", lose_blocks)
    assert_identical(run(client), expected)


def test_blocks_lost_during_the_cut_leave_no_thread_and_change_no_bit(client, expected, monkeypatch, caplog):
    pool_run, cut_rounds = worker_pool.WorkerPool.run, []

    def lose_once(pool, stage, *arguments):
        cut_rounds.extend([stage] * (stage == "cut"))
        if len(cut_rounds) == 6:
            clear_workers()
        return pool_run(pool, stage, *arguments)

    monkeypatch.setattr(worker_pool.WorkerPool, "run", lose_once)
    assert_identical(run(client), expected)
    assert "Starting the cut again" in caplog.text
    for thread in threading.enumerate():
        if thread.name == "hyperssc-eigensolver":
            thread.join(5)
            assert not thread.is_alive()


def test_a_fetch_from_a_worker_that_has_left_fails_without_waiting_for_dask(client):
    with loopback_cluster(1, processes=False) as other:
        (gone,) = other.nthreads()
    with (
        worker_state.leased_worker_state(client) as state,
        dask.config.set({"distributed.comm.timeouts.connect": "1h"}),
    ):
        fetching = client.submit(lambda: list(peer_arrays.fetch(state, [peer_arrays.PeerRows(gone, "rows")])))
        with pytest.raises(peer_arrays.Unavailable, match=gone):
            fetching.result(timeout=60)


def test_the_client_passes_no_array_however_large_the_scene(client, monkeypatch):
    sizes, tasks_run = [], tasks.Tasks.run

    def measured(self, name, function, items, **options):
        for index, result in tasks_run(self, name, function, items, **options):
            if name in ("code", "cut"):
                sizes.append(len(cloudpickle.dumps((function, items[index], result))))
            yield index, result

    monkeypatch.setattr(tasks.Tasks, "run", measured)
    monkeypatch.setattr(layout, "_BLOCK_ROWS", 256)
    cube = field_scene(30, 50, 8)[0]
    hyperssc.cluster(cube, 3, method="ssc-3dsr", parameters={"max_iter": 4, "rho": 1500}, client=client)
    assert len(sizes) > 20
    assert max(sizes) < 4 * 30 * 50  # Less than one row of `C`.


def test_a_failed_run_resumes_from_its_one_checkpoint(
    client, expected, monkeypatch, tmp_path, frequent_checkpoints
):
    store, steps = tmp_path / "map.zarr", []

    def fail_once(number, _):
        steps.append(number)
        if steps == [0, 1, 2, 3, 4]:
            raise OSError("out of luck")

    before_step(monkeypatch, fail_once)
    with pytest.raises(RuntimeError, match="out of luck"):
        run(client, store=store)
    assert not worker_state._states
    assert [path.name for path in store.rglob("code.checkpoints/*")] == ["4"]

    assert_identical(run(client, store=store), expected)
    assert steps == [0, 1, 2, 3, 4, 4, 5]


def test_workers_that_keep_losing_blocks_end_the_run(client, monkeypatch):
    before_step(monkeypatch, lambda *_: clear_workers())
    with pytest.raises(RuntimeError, match="keep dying"):
        run(client)


def test_a_client_that_vanishes_leaves_nothing_on_the_workers(client):
    with distributed.Client(client.scheduler.address, set_as_default=False) as visitor:
        lease = visitor.submit(int, key="lease-of-a-visitor")
        visitor.submit(worker_state.WorkerState(lease.key).contents).result()
        assert worker_state._states
    for _ in range(300):
        if worker_state._states:
            time.sleep(0.1)
    assert not worker_state._states
