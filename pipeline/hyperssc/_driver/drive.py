"""One run from start to end: survey the scene, plan, and follow the recipe into a draft."""

import logging
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import LabelRaster, Source
from hyperssc_storage.stores.result_store import Draft, Result
from hyperssc_storage.work.kinds import store_attributes
from hyperssc_storage.work.scratch import Folder
from hyperssc_storage.work.workspace import Workspace, store_at

from .._run.choice import ClusterChoice
from .._run.plan import Plan, Resources
from .._run.progress import Progress
from .._run.stages import Stages
from .._scene.notes import dominant_band_notes
from .._scene.preview import Preview
from .._scene.scene import Scene
from .._scene.survey import Survey, require_distinct_pixels, survey_source
from .._steps.job import Job, KnownLabels, Outcome, Problem
from .._steps.settings import MAX_CLUSTERS
from .applying import read_as_model, store_model
from .finish import write_result
from .given_maps import write_given_maps
from .known_labels import cluster_count, scan_labels
from .planning import fitting_plan, recipe_of
from .publishing import Fill, Finished, Publisher
from .request import Request
from .staging import stage_labels, stage_scene

_log = logging.getLogger("hyperssc")


def plan_run(
    request: Request, store: str, choice: ClusterChoice, *, overwrite: bool
) -> tuple[Plan, Resources]:
    """What `drive` would do. Refuses what it would refuse, and changes nothing."""
    with Publisher(choice, Progress(), request.tiles) as publisher:
        workspace = workspace_for(publisher, request, store, overwrite=overwrite)
        workspace.check()
        return fitting_plan(examine(request), publisher.resources, workspace), publisher.resources


def drive(
    request: Request, store: str, choice: ClusterChoice, progress: Progress, *, overwrite: bool
) -> Finished:
    start = time.perf_counter()
    with Publisher(choice, progress, request.tiles) as publisher:
        workspace = workspace_for(publisher, request, store, overwrite=overwrite)
        return publisher.finished(workspace) or follow_recipe(
            publisher, request, examine(request), workspace, start
        )


def workspace_for(publisher: Publisher, request: Request, store: str, *, overwrite: bool) -> Workspace:
    identity = request.identity()
    if identity["noisy_bands"] and not overwrite and _predates_noisy_bands(store):
        identity = identity | {"noisy_bands": None}
    return publisher.workspace(store, identity, overwrite=overwrite)


def follow_recipe(
    publisher: Publisher, request: Request, problem: Problem, workspace: Workspace, start: float
) -> Finished:
    fitting_plan(problem, publisher.resources, workspace)
    fill = partial(_make_draft, request, problem, publisher.resources)
    return publish_map(publisher, request, problem.scene, workspace, fill, start)


def publish_map(
    publisher: Publisher, request: Request, scene: Scene, workspace: Workspace, fill: Fill, start: float
) -> Finished:
    rasters: list[Source | LabelRaster] = [] if request.cube_in_memory else [request.source]
    if request.labels is not None and not request.labels_in_memory:
        rasters.append(request.labels)
    repairable = None if request.cube_in_memory else scene
    resumed = publisher.publish(
        workspace, fill, request.stamps, rasters=rasters, repairable=repairable, start=start
    )
    return Finished(Result(workspace.store.location), resumed)


def stored_request(store: Folder) -> dict[str, Any]:
    """The identity of the finished result in `store`; empty if there is none."""
    try:
        return (store_attributes(store) or {}).get("request", {})
    except OSError:  # Whoever is to write there says why it cannot.
        return {}


def _predates_noisy_bands(store: str) -> bool:
    """Such a result used every noisy band among those that were named, as a request to keep them does."""
    stored = stored_request(store_at(store))
    return bool(stored) and "noisy_bands" not in stored


def examine(request: Request, survey: Survey | None = None, prefix: str = "") -> Problem:
    problem = problem_of(request, survey or survey_source(request.source))
    for note in problem.survey.notes:
        _log.warning("%s%s", prefix, note)
    return problem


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
    for note in () if settings.method.name == "auto" else dominant_band_notes(survey.scene, survey.sample):
        _log.warning("%s", note)
    return Problem(settings, survey)


def _make_draft(
    request: Request, problem: Problem, resources: Resources, stages: Stages, draft: Draft
) -> None:
    survey, labels = problem.survey, request.labels
    if request.cube_in_memory:
        survey = replace(survey, scene=stage_scene(survey.scene, stages))
    if labels is not None and request.labels_in_memory:
        labels = stage_labels(labels, stages)
    if labels is not None or survey.scene.source.user_mask is not None:
        from hyperssc_storage.labels.stored_parts import with_stored_parts

        labels, scene = with_stored_parts((labels, survey.scene), stages.scratch / "shapes")
        survey = replace(survey, scene=scene)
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
    outcome = recipe_of(job).run(job)
    numbers = write_result(job, outcome, _fixed_numbers(problem, known), warn_if_empty=problem.model is None)
    seal(request, job, outcome, numbers, notes=[*survey.notes, *(known.raster.notes if known else ())])


def seal(request: Request, job: Job, outcome: Outcome, numbers: np.ndarray, **attributes: Any) -> None:
    """Add the model and the record of the run to a draft whose maps are written."""
    write_given_maps(job)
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
