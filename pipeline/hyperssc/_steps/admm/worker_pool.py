"""The client's side of the block ranges: assigning them to the workers there are, and running their tasks."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hyperssc_storage.core.errors import RunError
from hyperssc_storage.core.messages import option

from ..._run.failures import RESUME_HINT
from ..._run.plan import Resources
from ..._run.tasks import Tasks
from ..._run.worker_state import WorkerState
from .block_ranges import BlockRange, Missing, Unreachable, learn_owners, start_range, step_range
from .layout import BlockLayout

# An idle worker may steal a task from a busy one. It finds no blocks, and the task is sent out again.
_MOST_THEFTS = 20
MOST_FRUITLESS_LOSSES = 5


class BlocksLost(Exception):
    """Some blocks went with their worker, or another worker could not reach it."""


def too_many_losses() -> RunError:
    return RunError(
        "Workers keep dying or leaving before the work gets any further, or cannot reach one another. "
        "Give each more memory ("
        + option("--memory-limit")
        + f") or a longer life, and open their ports to each other; then {RESUME_HINT}."
    )


class WorkerPool:
    def __init__(
        self, tasks: Tasks, worker_state: WorkerState, layout: BlockLayout, resources: Resources
    ) -> None:
        self._tasks, self._worker_state = tasks, worker_state
        self._layout, self._resources = layout, resources
        self._assignments = itertools.count()
        self._workers: dict[str, Resources] = {}
        self._steps: list[int] = []
        self.ranges: list[BlockRange] = []
        self.owners: list[str] = []
        """The address of each range's worker."""

    def load(self, stage: str, load: Callable[[BlockRange], Any]) -> None:
        """Share the blocks out evenly, a range for each thread. Each range holds what `load` gives it."""
        while not (workers := self._living_workers()):
            self._tasks.gather(stage, int, [0])  # Waits for a worker as any task does, or gives up.
        self._workers, assignment, layout = workers, next(self._assignments), self._layout
        turns = sorted((turn, owner) for owner, worker in workers.items() for turn in range(worker.threads))
        owners = [owner for _, owner in turns[: layout.blocks]]
        budgets = [layout.resident_budget(workers[owner]) // owners.count(owner) for owner in owners]
        self.ranges = [
            BlockRange(self._worker_state, layout, assignment, index, len(owners), owners[index], budget)
            for index, budget in enumerate(budgets)
        ]
        self._steps = [0] * len(owners)
        self.owners = self._tasks.gather(stage, partial(start_range, load), self.ranges, near=owners)
        self.run(stage, partial(learn_owners, self.owners))

    def could_grow(self) -> bool:
        """Whether a worker has joined that a new assignment would give blocks to."""
        return (
            len(self.ranges) < self._layout.blocks
            and not self._living_workers().keys() <= self._workers.keys()
        )

    def run(
        self, stage: str, task: Callable[[Any, BlockRange], Any], indices: Sequence[int] | None = None
    ) -> list[Any]:
        """Run `task(held, block_range)` exactly once for each range, or for those given, on its worker."""
        indices = range(len(self.ranges)) if indices is None else indices
        results: dict[int, Any] = {}
        for _ in range(_MOST_THEFTS):
            waiting = [index for index in indices if index not in results]
            items = [(self._steps[index], self.ranges[index]) for index in waiting]
            near = [self.owners[index] for index in waiting]
            for place, result in self._tasks.run(stage, partial(step_range, task), items, near=near):
                if isinstance(result, Unreachable):
                    raise BlocksLost
                if not isinstance(result, Missing):
                    results[waiting[place]] = result
                    self._steps[waiting[place]] += 1
                elif result.worker == near[place] or near[place] not in self._living_workers():
                    raise BlocksLost
            if len(results) == len(indices):
                return [results[index] for index in indices]
        raise BlocksLost

    def _living_workers(self) -> dict[str, Resources]:
        workers = self._tasks.client.scheduler_info(n_workers=-1)["workers"]
        return {
            address: Resources(1, worker["nthreads"], worker["memory_limit"] or self._resources.memory)
            for address, worker in workers.items()
            if worker.get("status") not in ("closing", "closing_gracefully")
        }
