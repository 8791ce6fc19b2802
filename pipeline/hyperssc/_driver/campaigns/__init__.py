"""A campaign: scenes on grids of their own, fitted together so that they share one legend.

The recipe sees the scenes side by side, with no-data between them, as one joint scene. Its result goes into a
hidden store of the output folder, and resumes like any other. Each scene's result is then cut from it, and
the hidden store is deleted.
"""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from hyperssc_storage.access.files import digest
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import Message, message_of, option
from hyperssc_storage.core.spreading import in_turn
from hyperssc_storage.inputs.combining import Campaign
from hyperssc_storage.inputs.parts import notes_of
from hyperssc_storage.work.scratch import Folder
from hyperssc_storage.work.workspace import WORK_FOLDER, Workspace, store_at

from ..._run.choice import ClusterChoice
from ..._run.plan import Plan, Resources
from ..._run.progress import Progress
from ..._scene.survey import Survey, require_distinct_pixels, survey_source
from ..._steps.job import Problem
from ..._steps.settings import Settings
from ..drive import examine, follow_recipe, problem_of, publish_map, stored_request, workspace_for
from ..input_stamps import InputStamps
from ..outputs import stores_in
from ..planning import fitting_plan
from ..publishing import Finished, Publisher
from ..request import Request, Requests
from .joint_scene import CampaignLayout, joint_survey, read_alike
from .labels import joint_labels, open_campaign_labels
from .legends import warn_if_scenes_part, warn_of_other_legends
from .scene_results import cut_scene_result

_JOINT_STORE = ".hyperssc-campaign"

_log = logging.getLogger("hyperssc")


def campaign_requests(
    campaign: Campaign, settings: Settings, labels: Any, class_field: str | None, command: list[str]
) -> Requests:
    if settings.keep_coefficients:
        raise InputError(
            "A campaign's coefficients link its scenes, so they belong to no one result. Leave out "
            + option("--keep-coefficients")
            + ", or cluster one scene."
        )
    sources = {stem: scene.source for stem, scene in campaign.scenes.items()}
    known = {} if labels is None else open_campaign_labels(labels, sources, class_field)
    requests = {
        stem: Request(scene.source, settings, known.get(stem), command=command, reading=scene.record())
        for stem, scene in campaign.scenes.items()
    }
    fingerprint = digest(_fingerprints(requests))
    return {stem: replace(request, campaign=fingerprint) for stem, request in requests.items()}


def plan_campaign(
    requests: Requests, folder: str, choice: ClusterChoice, *, overwrite: bool
) -> tuple[Plan, Resources]:
    """What `drive_campaign` would do. Refuses what it would refuse, and changes nothing."""
    with Publisher(choice, Progress(), _layout(requests).tiles) as publisher:
        for workspace in _workspaces(publisher, requests, folder, overwrite).values():
            workspace.check()
        workspace = _joint_workspace(publisher, requests, folder, overwrite)
        workspace.check()
        resources = publisher.resources
        plan = fitting_plan(_examine(requests, Progress())[1], resources, workspace)
    again = sum(request.tiles for request in requests.values())
    return replace(plan, stages={**plan.stages, "scenes": 2 * again}), resources


def drive_campaign(
    requests: Requests, folder: str, choice: ClusterChoice, progress: Progress, *, overwrite: bool
) -> dict[str, Finished]:
    """Write `STEM.zarr` for each scene: by a stored model, or by one that is fitted on all of them.

    A stored model passes over scenes without data.
    """
    is_applied = next(iter(requests.values())).applied is not None
    with Publisher(choice, progress, _layout(requests).tiles) as publisher:
        joint = _joint_workspace(publisher, requests, folder, overwrite)
        workspaces = _workspaces(publisher, requests, folder, overwrite)
        done = {
            stem: result
            for stem, workspace in workspaces.items()
            if (result := publisher.finished(workspace))
        }
        if todo := {stem: workspace for stem, workspace in workspaces.items() if stem not in done}:
            made = (
                _applied(publisher, requests, todo)
                if is_applied
                else _fitted(publisher, requests, todo, joint)
            )
            for stem, finished in made:
                done[stem] = finished
                todo[stem].close()
                progress.update("scenes", len(done), len(requests), stem)
        if _holds_fit(joint.store, requests):
            _remove_joint_store(joint)
    if not done:
        raise InputError("No scene of the campaign has a valid pixel, so there is nothing to map.")
    if not is_applied:
        warn_of_other_legends(requests, folder)
        warn_if_scenes_part([finished.result for finished in done.values()])
    return {stem: done[stem] for stem in requests if stem in done}


def _applied(
    publisher: Publisher, requests: Requests, todo: dict[str, Workspace]
) -> Iterator[tuple[str, Finished]]:
    """A scene that is refused holds up none of the others."""
    refusals = []
    for stem, workspace in todo.items():
        request, start = requests[stem], time.perf_counter()
        survey = survey_source(request.source)
        try:
            require_distinct_pixels(survey, 1)
        except InputError as error:
            _log.warning("%s gets no map: %s", stem, message_of(error))
            continue
        try:
            problem = examine(request, survey, f"{stem}: ")
        except InputError as error:
            refusals.append(message_of(error))
        else:
            yield stem, follow_recipe(publisher, request, problem, workspace, start)
    if refusals:
        raise InputError(Message(" ").join([*refusals, "Any other scene has its map."]))


def _fitted(
    publisher: Publisher, requests: Requests, todo: dict[str, Workspace], workspace: Workspace
) -> Iterator[tuple[str, Finished]]:
    start, fitted = time.perf_counter(), publisher.finished(workspace)
    request, problem, surveys = _examine(requests, publisher.progress)
    fitted = fitted or follow_recipe(publisher, request, problem, workspace, start)
    places, stems = _layout(requests).places, sorted(requests)
    for stem, own in todo.items():
        fill = partial(
            cut_scene_result,
            fitted.result,
            places[stem],
            requests[stem],
            surveys[stem],
            stems,
            publisher.resources,
        )
        finished = publish_map(publisher, requests[stem], surveys[stem].scene, own, fill, time.perf_counter())
        yield stem, replace(finished, resumed=finished.resumed or fitted.resumed)


def _layout(requests: Requests) -> CampaignLayout:
    return CampaignLayout.of({stem: request.source.shape[:2] for stem, request in requests.items()})


def _fingerprints(requests: Requests) -> tuple[str, str | None]:
    """Of all scenes and of all labels, in any order."""
    identities = {stem: requests[stem].identity() for stem in sorted(requests)}
    labels = [(stem, identity.pop("labels")) for stem, identity in identities.items()]
    scenes = [(stem, identity["input"], identity["noisy_bands"]) for stem, identity in identities.items()]
    return digest(scenes), digest(labels) if any(fingerprint for _, fingerprint in labels) else None


def _workspaces(
    publisher: Publisher, requests: Requests, folder: str, overwrite: bool
) -> dict[str, Workspace]:
    return {
        stem: workspace_for(publisher, requests[stem], store, overwrite=overwrite)
        for stem, store in stores_in(folder, requests).items()
    }


def _joint_identity(requests: Requests) -> dict[str, object]:
    scenes, labels = _fingerprints(requests)
    own = {"input": scenes, "labels": labels, "campaign": None, "noisy_bands": None}
    return requests[min(requests)].identity() | own


def _joint_workspace(publisher: Publisher, requests: Requests, folder: str, overwrite: bool) -> Workspace:
    store = store_at(folder) / _JOINT_STORE
    # An interrupted --overwrite resumes, also once the fit is finished.
    overwrite = overwrite and not _holds_fit(store, requests)
    return publisher.workspace(store.location, _joint_identity(requests), overwrite=overwrite)


def _holds_fit(store: Folder, requests: Requests) -> bool:
    stored = stored_request(store)
    return bool(stored) and stored == _joint_identity(requests)


def _examine(requests: Requests, progress: Progress) -> tuple[Request, Problem, dict[str, Survey]]:
    """The joint scene's request and problem, and each scene as it is read for them."""
    surveys = {}
    for stem in sorted(requests):
        surveys[stem] = survey_source(requests[stem].source)
        progress.update("survey", len(surveys), len(requests))
    notes = notes_of([(stem, survey.notes) for stem, survey in surveys.items()])
    surveys, shared_notes = read_alike(surveys)
    for note in (*notes, *shared_notes):
        _log.warning("%s", note)
    layout = _layout(requests)
    of_scenes, of_labels = _fingerprints(requests)
    survey = joint_survey(surveys, layout, of_scenes)
    known = {stem: request.labels for stem, request in requests.items() if request.labels}
    labels = joint_labels(known, layout, of_labels) if of_labels else None
    stamps = {file: stamp for each in requests.values() for file, stamp in each.stamps.by_location.items()}
    request = Request(
        survey.scene.source, requests[min(requests)].settings, labels, stamps=InputStamps(stamps)
    )
    return request, problem_of(request, survey), surveys


def _remove_joint_store(workspace: Workspace) -> None:
    store = workspace.store
    workspace.close()
    workspace.open(in_turn)  # The claim marks what is left as unfinished work, should this be cut short.
    (store / "zarr.json").remove()
    for name in set(store.children()) - {WORK_FOLDER}:
        (store / name).remove()
    workspace.close()
    store.remove()
