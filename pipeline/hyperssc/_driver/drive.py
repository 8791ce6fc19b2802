"""One run from start to end: check, plan, claim the store, follow the recipe, publish."""

import importlib
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import ModuleType
from typing import Any, Self

import numpy as np

from hyperssc_storage.core.errors import InputError, ReadError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.spreading import in_turn
from hyperssc_storage.stores.result_store import Draft, Result
from hyperssc_storage.work.scratch import Folder
from hyperssc_storage.work.workspace import Workspace, result_attributes, store_at

from .._run.choice import ClusterChoice
from .._run.clusters import connect, local_resources
from .._run.compile_notice import compile_notice
from .._run.plan import Plan, Resources, require_fit
from .._run.preflight import check_readable, check_writable
from .._run.progress import Progress
from .._run.stages import Stages
from .._run.tasks import Tasks
from .._run.threads import single_threaded
from .._scene.preview import Preview
from .._scene.scene import Scene
from .._scene.survey import Survey, require_distinct_pixels, survey_source
from .._steps.job import Job, KnownLabels, Outcome, Problem
from .._steps.settings import MAX_CLUSTERS
from .._version import __version__
from .applying import read_as_model, store_model
from .checksums import still_holds, take_checksums
from .finish import write_result
from .known_labels import cluster_count, scan_labels
from .request import Request
from .staging import stage_labels, stage_scene

# Painted clusters and confidence, in scratch and again in the result.
_FINISH_BYTES_A_PIXEL = 10
# Deleting or copying this few folders is quicker here than through the cluster.
_FEW_FOLDERS = 64

_log = logging.getLogger("hyperssc")


@dataclass(frozen=True)
class Finished:
    result: Result
    resumed: bool


Fill = Callable[[Stages, Resources, Draft], None]
"""Writes a result into a draft, and seals it."""


class Driver:
    """Makes the results of one command. They share a cluster, which starts when the first one needs it."""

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

    def workspace(self, store: str, identity: dict[str, Any], *, overwrite: bool) -> Workspace:
        """Taken before the cluster starts, it keeps its claim until the workers have stopped."""
        if identity["noisy_bands"] and not overwrite and _predates_noisy_bands(store):
            identity = identity | {"noisy_bands": None}
        workspace = Workspace(store, identity, __version__, overwrite=overwrite)
        self._stack.callback(workspace.close)
        return workspace

    def finished(self, workspace: Workspace) -> Finished | None:
        """The result, if it is there already. Refuses a store that may not be used."""
        if not workspace.check():
            return None
        if workspace.has_leftovers():
            workspace.open(in_turn)
        return Finished(Result(workspace.store.location), resumed=True)

    def plan(self, problem: Problem, workspace: Workspace) -> tuple[Plan, Resources]:
        """Refuses work that cannot fit, before any local process is started."""
        resources = local_resources(self.choice, self._tiles) if self.choice.is_local else self._cluster[1]
        return _fitting_plan(problem, resources, workspace), resources

    def follow_recipe(
        self, request: Request, problem: Problem, workspace: Workspace, start: float
    ) -> Finished:
        self.plan(problem, workspace)
        return self.publish(request, problem.scene, workspace, partial(_make_draft, request, problem), start)

    def publish(
        self, request: Request, scene: Scene, workspace: Workspace, fill: Fill, start: float
    ) -> Finished:
        """Claim the store, `fill` its draft and put that in place. `start` is when the work on it began."""
        (tasks, resources), progress, store = self._cluster, self.progress, workspace.store
        if not self.choice.is_local:
            if not request.cube_in_memory:
                check_readable(tasks.client, request.source)
            if request.labels is not None and not request.labels_in_memory:
                check_readable(tasks.client, request.labels)
        try:
            if workspace.open(partial(_spread, tasks), partial(still_holds, scene, tasks, progress)):
                return Finished(Result(store.location), resumed=True)
            if not self.choice.is_local:
                check_writable(tasks.client, workspace.scratch, str(store))
            stages = Stages(tasks, workspace.scratch, progress, resuming=workspace.resumed)
            stages.seconds["start"] = time.perf_counter() - start
            fill(stages, resources, Draft(workspace.draft))
        except InputError:
            workspace.discard()
            raise
        except ReadError:
            if not request.cube_in_memory:
                workspace.leave_checksums(take_checksums(scene, tasks, progress))
            raise
        workspace.publish(partial(_spread, tasks))
        return Finished(Result(store.location), resumed=stages.reused)


def plan_run(
    request: Request, store: str, choice: ClusterChoice, *, overwrite: bool
) -> tuple[Plan, Resources]:
    """What `drive` would do. Refuses what it would refuse, and changes nothing."""
    with Driver(choice, Progress(), request.tiles) as driver:
        workspace = driver.workspace(store, request.identity(), overwrite=overwrite)
        workspace.check()
        return driver.plan(examine(request), workspace)


def drive(
    request: Request, store: str, choice: ClusterChoice, progress: Progress, *, overwrite: bool
) -> Finished:
    start = time.perf_counter()
    with Driver(choice, progress, request.tiles) as driver:
        workspace = driver.workspace(store, request.identity(), overwrite=overwrite)
        return driver.finished(workspace) or driver.follow_recipe(request, examine(request), workspace, start)


def stored_request(store: Folder) -> dict[str, Any]:
    """The identity of the finished result in `store`; empty if there is none."""
    try:
        return (result_attributes(store) or {}).get("request", {})
    except OSError:  # Whoever is to write there says why it cannot.
        return {}


def _predates_noisy_bands(store: str) -> bool:
    """Such a result used every noisy band among those that were named, as a request to keep them does."""
    stored = stored_request(store_at(store))
    return bool(stored) and "noisy_bands" not in stored


def examine(request: Request, prefix: str = "") -> Problem:
    survey = survey_source(request.source)
    for note in survey.notes:
        _log.warning("%s%s", prefix, note)
    return problem_of(request, survey)


def problem_of(request: Request, survey: Survey) -> Problem:
    """Refuses a scene that cannot give the clusters that are asked for."""
    settings = request.settings
    if request.applied is not None:
        require_distinct_pixels(survey, 1)
        survey = read_as_model(survey, request.applied)
        return Problem(settings, survey, request.applied.model)
    count = settings.n_clusters if isinstance(settings.n_clusters, int) else 2
    require_distinct_pixels(survey, min(count, 100 * MAX_CLUSTERS))
    if count > MAX_CLUSTERS:
        raise InputError(
            f"Cannot make {count} clusters: the limit is {MAX_CLUSTERS}. Lower " + option("-k") + "."
        )
    return Problem(settings, survey)


def _recipe(problem: Problem) -> ModuleType:
    return importlib.import_module(f"hyperssc._methods.{problem.settings.method.recipe}")


def _fitting_plan(problem: Problem, resources: Resources, workspace: Workspace) -> Plan:
    """The recipe's plan, with the stages that every method ends in."""
    plan, source, tiles = _recipe(problem).plan(problem, resources), problem.scene.source, problem.scene.tiles
    staged = source.shape[2] * source.dtype.itemsize if source.format == "array" else 0
    plan = replace(
        plan,
        stages={**plan.stages, "paint": len(tiles), "write": len(tiles)},
        task_bytes=max(plan.task_bytes, problem.scene.strip_reading_bytes),
        disk_bytes=plan.disk_bytes + problem.pixels * (_FINISH_BYTES_A_PIXEL + staged),
    )
    require_fit(plan, resources, workspace.store.location, resuming=workspace.scratch.exists())
    return plan


def _make_draft(
    request: Request, problem: Problem, stages: Stages, resources: Resources, draft: Draft
) -> None:
    survey, labels = problem.survey, request.labels
    if request.cube_in_memory:
        survey = replace(survey, scene=stage_scene(survey.scene, stages))
    if labels is not None and request.labels_in_memory:
        labels = stage_labels(labels, stages)
    known = None if labels is None else scan_labels(labels, stages.tasks, survey.scene)
    job = Job(
        problem.settings,
        survey,
        problem.model,
        n_clusters=cluster_count(problem.settings, known),
        known=known,
        stages=stages,
        resources=resources,
        draft=draft,
        preview=Preview.of(survey, stages.scratch / "preview"),
    )
    outcome = _recipe(job).run(job)
    numbers = write_result(job, outcome, _fixed_numbers(problem, known), warn_if_empty=problem.model is None)
    seal(request, job, outcome, numbers, notes=[*survey.notes, *(known.raster.notes if known else ())])


def seal(request: Request, job: Job, outcome: Outcome, numbers: np.ndarray, **attributes: Any) -> None:
    """Add the model and the record of the run to a draft whose maps are written."""
    with job.stages.timed("write"):
        if outcome.model is not None:
            store_model(job.draft, outcome.model.of_map(job.scene, numbers))
    of_the_run = {
        "n_clusters": outcome.n_clusters,
        "seconds": {stage: round(seconds, 3) for stage, seconds in job.stages.seconds.items()},
        "diagnostics": outcome.diagnostics,
    }
    job.draft.seal(request.attributes() | of_the_run | attributes, request.source)


def _fixed_numbers(problem: Problem, known: KnownLabels | None) -> tuple[int, ...]:
    if problem.model is not None:
        return tuple(problem.model.numbers.tolist())
    return () if known is None else known.classes


def _spread(tasks: Tasks, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
    if len(items) <= _FEW_FOLDERS:
        in_turn(function, items)
    else:
        tasks.gather("tidy", function, items, quick=True)
