"""The one way in which any store is claimed, resumed, filled and put in place."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

from hyperssc_storage.core.errors import InputError, ReadError
from hyperssc_storage.core.source import LabelRaster, Source
from hyperssc_storage.core.spreading import in_turn
from hyperssc_storage.stores.result_store import Draft, Result
from hyperssc_storage.work.kinds import Kind
from hyperssc_storage.work.workspace import Workspace

from .._run.choice import ClusterChoice
from .._run.clusters import connect, local_resources
from .._run.compile_notice import compile_notice
from .._run.plan import Resources
from .._run.preflight import check_readable, check_writable
from .._run.progress import Progress
from .._run.stages import Stages
from .._run.tasks import Tasks
from .._run.threads import single_threaded
from .._scene.scene import Scene
from .._version import __version__
from .checksums import still_holds, take_checksums
from .input_stamps import InputStamps

# Deleting or copying this few folders is quicker here than through the cluster.
_FEW_FOLDERS = 64

Fill = Callable[[Stages, Draft], None]
"""Writes a store into a draft, its root last."""


@dataclass(frozen=True)
class Finished:
    result: Result
    resumed: bool


class Publisher:
    """Makes the stores of one command. They share a cluster, which starts when the first one needs it."""

    def __init__(self, choice: ClusterChoice, progress: Progress, tiles: int) -> None:
        self.choice, self.progress, self._tiles = choice, progress, tiles
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(single_threaded())
        self._stack.callback(self.progress.close)
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    @cached_property
    def _cluster(self) -> tuple[Tasks, Resources]:
        tasks, resources = self._stack.enter_context(connect(self.choice, self._tiles))
        self._stack.enter_context(compile_notice(tasks.client, self.progress))
        return tasks, resources

    @cached_property
    def resources(self) -> Resources:
        """Known before any local process is started."""
        return local_resources(self.choice, self._tiles) if self.choice.is_local else self._cluster[1]

    def workspace(
        self, store: str, request: dict[str, Any], *, overwrite: bool, kind: Kind = "result"
    ) -> Workspace:
        """Taken before the cluster starts, it keeps its claim until the workers have stopped."""
        workspace = Workspace(store, request, __version__, overwrite=overwrite, kind=kind)
        self._stack.callback(workspace.close)
        return workspace

    def finished(self, workspace: Workspace) -> Finished | None:
        """The result, if it is there already. Refuses a store that may not be used, or is damaged."""
        if not workspace.is_finished():
            return None
        result = Result(workspace.store.location)
        result.verify()
        return Finished(result, resumed=True)

    def publish(
        self,
        workspace: Workspace,
        fill: Fill,
        stamps: InputStamps,
        *,
        rasters: Iterable[Source | LabelRaster] = (),
        repairable: Scene | None = None,
        start: float | None = None,
    ) -> bool:
        """Claim the store, `fill` its draft and put that in place. Returns whether stored work was used.

        The workers must be able to read `rasters`. Work on a `repairable` scene outlives the repair of a
        corrupt part. `start` is when the work on this store began.
        """
        tasks, progress = self._cluster[0], self.progress
        spread = partial(_spread, tasks)
        for raster in () if self.choice.is_local else rasters:
            check_readable(tasks.client, raster)
        try:
            if workspace.open(
                spread, None if repairable is None else partial(still_holds, repairable, tasks, progress)
            ):
                return True
            if not self.choice.is_local:
                check_writable(tasks.client, workspace.scratch, str(workspace.store))
            stages = Stages(tasks, workspace.scratch, progress, resuming=workspace.resumed)
            if start is not None:
                stages.seconds["start"] = time.perf_counter() - start
            try:
                fill(stages, Draft(workspace.draft))
            finally:  # Also after a failure, whose cause it may be, and whose work would be resumed.
                if changed := stamps.changed():
                    workspace.abandon()
                    raise changed
        except InputError:
            workspace.discard()
            raise
        except ReadError:
            if repairable is not None:
                workspace.leave_checksums(take_checksums(repairable, tasks, progress))
            raise
        workspace.publish(spread)
        return stages.reused


def _spread(tasks: Tasks, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
    if len(items) <= _FEW_FOLDERS:
        in_turn(function, items)
    else:
        tasks.gather("tidy", function, items, quick=True)
