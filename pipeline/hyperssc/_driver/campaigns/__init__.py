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

from hyperssc_storage.access.files import digest
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.spreading import in_turn
from hyperssc_storage.inputs.combining import Campaign
from hyperssc_storage.inputs.parts import notes_of
from hyperssc_storage.work.scratch import Folder
from hyperssc_storage.work.workspace import WORK_FOLDER, Workspace, store_at

from ..._run.choice import ClusterChoice
from ..._run.plan import Plan, Resources
from ..._run.progress import Progress
from ..._scene.survey import Survey, survey_source
from ..._steps.job import Problem
from ..._steps.settings import Settings
from ..drive import Driver, Finished, examine, problem_of, stored_request
from ..outputs import stores_in
from ..request import Request, Requests
from .joint_scene import CampaignLayout, joint_survey, read_alike
from .labels import joint_labels, open_campaign_labels
from .scene_results import cut_scene_result

_JOINT_STORE = ".hyperssc-campaign"

_log = logging.getLogger("hyperssc")


def campaign_requests(
    campaign: Campaign, settings: Settings, labels: str | None, class_field: str | None, command: list[str]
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
    with Driver(choice, Progress(), _layout(requests).tiles) as driver:
        for workspace in _workspaces(driver, requests, folder, overwrite).values():
            workspace.check()
        workspace = _joint_workspace(driver, requests, folder, overwrite)
        workspace.check()
        plan, resources = driver.plan(_examine(requests, Progress())[1], workspace)
    again = sum(request.tiles for request in requests.values())
    return replace(plan, stages={**plan.stages, "scenes": 2 * again}), resources


def drive_campaign(
    requests: Requests, folder: str, choice: ClusterChoice, progress: Progress, *, overwrite: bool
) -> dict[str, Finished]:
    """Write `STEM.zarr` for each scene: by a stored model, or by one that is fitted on all of them."""
    is_applied = next(iter(requests.values())).applied is not None
    with Driver(choice, progress, _layout(requests).tiles) as driver:
        joint = _joint_workspace(driver, requests, folder, overwrite)
        workspaces = _workspaces(driver, requests, folder, overwrite)
        done = {
            stem: result for stem, workspace in workspaces.items() if (result := driver.finished(workspace))
        }
        if todo := {stem: workspace for stem, workspace in workspaces.items() if stem not in done}:
            made = _applied(driver, requests, todo) if is_applied else _fitted(driver, requests, todo, joint)
            for stem, finished in made:
                done[stem] = finished
                todo[stem].close()
                progress.update("scenes", len(done), len(requests), stem)
        if _holds_fit(joint.store, requests):
            _remove_joint_store(joint)
    if not is_applied:
        _warn_of_other_legends(requests, folder)
    return {stem: done[stem] for stem in requests}


def _applied(
    driver: Driver, requests: Requests, todo: dict[str, Workspace]
) -> Iterator[tuple[str, Finished]]:
    for stem, workspace in todo.items():
        request, start = requests[stem], time.perf_counter()
        yield stem, driver.follow_recipe(request, examine(request, f"{stem}: "), workspace, start)


def _fitted(
    driver: Driver, requests: Requests, todo: dict[str, Workspace], workspace: Workspace
) -> Iterator[tuple[str, Finished]]:
    start, fitted = time.perf_counter(), driver.finished(workspace)
    request, problem, surveys = _examine(requests, driver.progress)
    fitted = fitted or driver.follow_recipe(request, problem, workspace, start)
    places, stems = _layout(requests).places, sorted(requests)
    for stem, own in todo.items():
        fill = partial(cut_scene_result, fitted.result, places[stem], requests[stem], surveys[stem], stems)
        finished = driver.publish(requests[stem], surveys[stem].scene, own, fill, time.perf_counter())
        yield stem, replace(finished, resumed=finished.resumed or fitted.resumed)


def _layout(requests: Requests) -> CampaignLayout:
    return CampaignLayout.of({stem: request.source.shape[:2] for stem, request in requests.items()})


def _fingerprints(requests: Requests) -> tuple[str, str | None]:
    """Of all scenes and of all labels, in any order."""
    identities = {stem: requests[stem].identity() for stem in sorted(requests)}
    labels = [(stem, identity.pop("labels")) for stem, identity in identities.items()]
    scenes = [(stem, identity["input"], identity["noisy_bands"]) for stem, identity in identities.items()]
    return digest(scenes), digest(labels) if any(fingerprint for _, fingerprint in labels) else None


def _workspaces(driver: Driver, requests: Requests, folder: str, overwrite: bool) -> dict[str, Workspace]:
    return {
        stem: driver.workspace(store, requests[stem].identity(), overwrite=overwrite)
        for stem, store in stores_in(folder, requests).items()
    }


def _joint_identity(requests: Requests) -> dict[str, object]:
    scenes, labels = _fingerprints(requests)
    own = {"input": scenes, "labels": labels, "campaign": None, "noisy_bands": None}
    return requests[min(requests)].identity() | own


def _joint_workspace(driver: Driver, requests: Requests, folder: str, overwrite: bool) -> Workspace:
    store = store_at(folder) / _JOINT_STORE
    # An interrupted --overwrite resumes, also once the fit is finished.
    overwrite = overwrite and not _holds_fit(store, requests)
    return driver.workspace(store.location, _joint_identity(requests), overwrite=overwrite)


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
    request = Request(survey.scene.source, requests[min(requests)].settings, labels)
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


def _warn_of_other_legends(requests: Requests, folder: str) -> None:
    root = store_at(folder)
    others = [name for name in root.children() if name.endswith(".zarr") and name[:-5] not in requests]
    if stale := [name for name in others if stored_request(root / name).get("campaign")]:
        _log.warning(
            "%s also holds results of another campaign, whose clusters are numbered differently: %s.",
            root,
            ", ".join(stale),
        )
