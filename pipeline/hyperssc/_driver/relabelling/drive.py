"""One relabelling from start to end."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from hyperssc_storage.access.files import digest
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.source import Reader
from hyperssc_storage.stores.result_store import Draft, Result

from ..._run.choice import ClusterChoice
from ..._run.preflight import check_readable
from ..._run.progress import Progress
from ..._run.stages import Stages
from ..._scene.scene import Scene
from ..atom_maps import require_atom_graph
from ..input_stamps import InputStamps
from ..publishing import Publisher
from ..rereading import scene_behind
from ..result_folders import Results
from .changes import Changes
from .regrouping import Regrouping, plan_regrouping, split_atoms
from .sieve import sieve
from .writing import write_arrays

_ESTIMATED = (
    "The input cannot be read again, so the spectra of the clusters that were split or sieved are "
    "estimates. For exact ones, put its file back unchanged and relabel again with "
    + option("--overwrite")
    + "."
)


def relabel(
    results: Results,
    changes: Changes,
    stores: Mapping[str | None, str],
    choice: ClusterChoice,
    progress: Progress,
    *,
    command: list[str],
    overwrite: bool,
) -> Results:
    scenes, parts = list(results.values()), dict[int, np.ndarray]()
    if changes.parts:
        require_atom_graph(scenes[0], "split a cluster of")

    def fill(result: Result, request: dict[str, Any], stages: Stages, draft: Draft) -> None:
        result.verify()  # Some of its files are copied unread.
        scene = scene_behind(result) if changes.parts or changes.min_pixels > 1 else None
        if not choice.is_local:
            scene = _if_readable(stages.tasks.client, scene)
        if changes.parts and not parts:
            parts.update(split_atoms(scenes, changes, stages))
        attributes = _make_draft(
            result, changes, plan_regrouping(result, changes, parts), scene, draft, stages
        )
        steps = [*result.attributes.get("relabellings", ()), {**changes.as_arguments(), "command": command}]
        draft.seal({**attributes, "request": request, "relabellings": steps}, result)

    requests = {stem: _identity(result, changes, scenes) for stem, result in results.items()}
    stamps = {stem: InputStamps.of([result.store.location]) for stem, result in results.items()}
    with Publisher(choice, progress, sum(len(blocks_of(result.shape)) for result in scenes)) as publisher:
        workspaces = {
            stem: publisher.workspace(stores[stem], requests[stem], overwrite=overwrite) for stem in results
        }
        for stem in [stem for stem, workspace in workspaces.items() if not publisher.finished(workspace)]:
            filling = partial(fill, results[stem], requests[stem])
            publisher.publish(workspaces[stem], filling, stamps[stem], rasters=[results[stem].labels])
    return {stem: Result(stores[stem]) for stem in results}


def _identity(result: Result, changes: Changes, scenes: list[Result]) -> dict[str, Any]:
    """The old result's request, with a `model` that keeps `cluster` from taking the new one for its own."""
    old: tuple[Any, ...] = result.fingerprint, result.attributes["versions"], result.values("pixels").tolist()
    if changes.parts and len(scenes) > 1:
        old += tuple(scene.fingerprint for scene in scenes)
    asked = {name: digest(value) for name, value in changes.as_arguments().items()}
    return {**result.attributes["request"], **asked, "model": digest(old, asked)}


def _if_readable(client: Any, scene: Scene | None) -> Scene | None:
    try:
        if scene is not None:
            check_readable(client, scene.source)
    except InputError:
        return None
    return scene


def _make_draft(
    result: Result,
    changes: Changes,
    regrouping: Regrouping,
    scene: Scene | None,
    draft: Draft,
    stages: Stages,
) -> dict[str, Any]:
    """Returns its attributes."""
    final: Reader = regrouping
    if changes.min_pixels > 1:
        final = sieve(regrouping, result.shape, changes.min_pixels, stages)
    # The from-to table of a result of `change` is true only of its own map.
    old = {key: value for key, value in result.attributes.items() if key != "change"}
    notes = list(old["notes"])
    if write_arrays(result, regrouping, final, scene, draft, stages):
        logging.getLogger("hyperssc").warning(_ESTIMATED)
        notes += [] if _ESTIMATED in notes else [_ESTIMATED]
    elif scene is not None and _ESTIMATED in notes:
        notes.remove(_ESTIMATED)
    relabel_seconds = old["seconds"].get("relabel", 0) + sum(stages.seconds.values())
    return {
        **old,
        "n_clusters": len(regrouping.numbers),
        "class_names": {str(number): name for number, name in regrouping.names.items()},
        "class_colours": {str(number): colour for number, colour in regrouping.colours.items()},
        "seconds": {**old["seconds"], "relabel": round(relabel_seconds, 3)},
        "diagnostics": {key: value for key, value in old["diagnostics"].items() if key != "k_candidates"},
        "notes": notes,
    }
