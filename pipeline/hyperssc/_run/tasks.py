"""Run a function over items on a Dask cluster, and come back with results or a clear error."""

import asyncio
import concurrent.futures
import logging
import math
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat
from types import NoneType
from typing import Any

import cloudpickle
import distributed
import numpy as np

from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.messages import option

from .. import _version
from .compile_notice import report_compiling
from .failures import RESUME_HINT, explain
from .threads import single_threaded

# Short enough that progress shows, and that an adaptive cluster sees work for more workers.
_LONGEST_BATCH = 64
# The shortest task, as a share of one thread's items. Threads idle for about half of it at a stage's end,
# while a round of tasks costs the scheduler more the more threads there are. From benchmarks/sizing.py.
_SHORTEST_SHARE, _SHORTEST_SHARE_AMONG_MANY, _MANY_THREADS = 1 / 48, 1 / 16, 128
_SHORTEST_QUICK_BATCH = 8
# Up to this many items, asking for the cluster's size costs more than batches save.
_FEW_ITEMS = 5
_RESULTS_A_FETCH = 16
_POLL_SECONDS = 2.0

_log = logging.getLogger("hyperssc")


@dataclass(frozen=True)
class _Failure:
    """Returned instead of raised: Dask logs a raised error with the task's arguments, URLs included."""

    error: InputError | RunError


def _run_batch(task: tuple[str, Any, bytes]) -> list[Any] | _Failure | None:
    """None stands for a list of Nones. Dask tells the client a result's type, so it need not be fetched."""
    version, function, items = task
    try:
        if version != _version.__version__:
            raise RunError(f"A worker joined with hyperssc {_version.__version__}, not {version}. Remove it.")
        work, batch = pickle.loads(function), pickle.loads(items)
        report_compiling()
        with single_threaded():
            results = [work(item) for item in batch]
        return None if all(result is None for result in results) else results
    except Exception as error:
        return _Failure(explain(error))


def batch_bounds(count: int, threads: int, *, quick: bool = False) -> list[int]:
    """Where each task's items start, then `count`.

    Each round gives every thread one task, and hands out half of the items that are left. The tasks are
    therefore few, and yet end together. For `quick` items, more than one round would cost more than it saves.
    """
    if quick:
        return [*range(0, count, max(_SHORTEST_QUICK_BATCH, -(-count // threads))), count]
    share = _SHORTEST_SHARE if threads < _MANY_THREADS else _SHORTEST_SHARE_AMONG_MANY
    bounds, shortest = [0], max(1, int(count / threads * share))
    while (start := bounds[-1]) < count:
        each = (count - start) / threads
        size = min(_LONGEST_BATCH, math.ceil(each) if each <= 2 * shortest - 1 else round(each / 2))
        bounds += range(start + size, min(start + size * threads, count), size)
        bounds.append(min(start + size * threads, count))
    return bounds


class Tasks:
    def __init__(self, client: distributed.Client, wait_seconds: float) -> None:
        self.client = client
        self.wait_seconds = wait_seconds
        self._alone_since: float | None = None

    def run(
        self,
        name: str,
        function: Callable[[Any], Any],
        items: Sequence[Any],
        *,
        near: Sequence[str | None] | None = None,
        quick: bool = False,
    ) -> Iterator[tuple[int, Any]]:
        """Yield (index, `function(items[index])`) as tasks finish. Tasks may run more than once.

        `near[index]` is the address of the worker to run on, as long as that worker lives. `quick` says that
        an item takes only milliseconds, as a sum of a few files does.
        """
        if near is not None or len(items) <= _FEW_ITEMS:
            bounds = list(range(len(items) + 1))
        else:
            bounds = batch_bounds(len(items), max(1, sum(self.client.nthreads().values())), quick=quick)
        ranges = [range(start, stop) for start, stop in pairwise(bounds)]
        # Dask passes an array on as it is, where it would copy bytes at every hop.
        shared = _version.__version__, np.frombuffer(cloudpickle.dumps(function), np.uint8)
        batches = [(*shared, cloudpickle.dumps(items[indices.start : indices.stop])) for indices in ranges]
        token = uuid.uuid4().hex[:12]
        keys = [f"{name}-{token}-{indices.start:09}" for indices in ranges]
        if near is None:
            futures = self.client.map(_run_batch, batches, key=keys, pure=False) if batches else []
        else:
            futures = [
                self.client.submit(_run_batch, batch, key=key, **_preference(worker))
                for batch, key, worker in zip(batches, keys, near, strict=True)
            ]
        pending = {future.key: (indices, future) for indices, future in zip(ranges, futures, strict=True)}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while futures:
            futures.pop().add_done_callback(lambda future: finished.put(future.key))
        try:
            while pending:
                ready = [pending.pop(self._patiently(lambda: finished.get(timeout=_POLL_SECONDS)))]
                while len(ready) < _RESULTS_A_FETCH and not finished.empty():
                    ready.append(pending.pop(finished.get()))
                results = self._fetch([future for _, future in ready if future.type is not NoneType])
                for indices, future in ready:
                    yield from zip(indices, results.pop(future.key, None) or repeat(None), strict=False)
                    future.release()
        finally:
            if pending and self.client.status == "running":
                self.client.cancel([future for _, future in pending.values()])

    def gather(
        self, name: str, function: Callable[[Any], Any], items: Sequence[Any], **options: Any
    ) -> list[Any]:
        """As `run`, in the order of `items`."""
        results = dict(self.run(name, function, items, **options))
        return [results[index] for index in range(len(items))]

    def _fetch(self, futures: list[distributed.Future]) -> dict[Any, list[Any] | None]:
        """Results by key, in one round trip. One that was lost with its worker is computed again first."""
        if not futures:
            return {}

        async def gather() -> Any:
            return await self.client.gather(futures, asynchronous=True)

        def wait() -> None:
            if not concurrent.futures.wait([fetching], _POLL_SECONDS).done:
                raise TimeoutError

        if self.client.status != "running":
            raise lost_scheduler()
        loop: Any = self.client.loop
        fetching = asyncio.run_coroutine_threadsafe(gather(), loop.asyncio_loop)
        try:
            self._patiently(wait)
            results = fetching.result()
        except distributed.KilledWorker:
            raise RunError(
                "Workers keep dying on one task, most likely for lack of memory. Give each worker more ("
                + option("--memory-limit")
                + f") or fewer threads; then {RESUME_HINT}."
            ) from None
        except (distributed.CancelledError, concurrent.futures.CancelledError, OSError):
            raise lost_scheduler() from None
        finally:
            fetching.cancel()
        for result in results:
            if isinstance(result, _Failure):
                raise result.error
        return {future.key: result for future, result in zip(futures, results, strict=True)}

    def _patiently(self, attempt: Callable[[], Any]) -> Any:
        """Repeat `attempt` while it times out, for as long as the cluster has workers or may get some."""
        while True:
            try:
                result = attempt()
            except (queue.Empty, TimeoutError):
                self._check_for_workers()
            else:
                self._alone_since = None
                return result

    def _check_for_workers(self) -> None:
        try:
            if self.client.status != "running":
                raise lost_scheduler()
            workers = self.client.nthreads()
        except OSError:
            raise lost_scheduler() from None
        if workers:
            self._alone_since = None
        elif self._alone_since is None:
            self._alone_since = time.monotonic()
            _log.warning("The cluster has no workers left. Waiting up to %.0f s for one.", self.wait_seconds)
        elif time.monotonic() - self._alone_since > self.wait_seconds:
            raise RunError(
                f"No worker came back in {self.wait_seconds:.0f} s. Start some; then {RESUME_HINT}."
            )


def _preference(worker: str | None) -> dict[str, Any]:
    return {} if worker is None else {"workers": [worker], "allow_other_workers": True}


def lost_scheduler() -> RunError:
    return RunError(f"The scheduler was lost or cancelled the work. Once it is back, {RESUME_HINT}.")
