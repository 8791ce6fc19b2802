"""One scene's result, cut from the joint result of its campaign."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.labels.stored_parts import with_stored_parts
from hyperssc_storage.stores.result_store import Draft, Result, StoredArray

from ..._run.plan import Resources
from ..._run.stages import Stages
from ..._scene.preview import Preview
from ..._scene.survey import Survey
from ..._steps.job import Job, Outcome
from ..applying import model_in
from ..drive import seal
from ..finish import write_result
from ..known_labels import scan_labels
from ..request import Request

# These two are written anew from what the painter returns; a recipe's other maps are copied.
_PAINTED = "labels", "confidence"


def cut_scene_result(
    joint: Result,
    place: Window,
    request: Request,
    survey: Survey,
    stems: list[str],
    resources: Resources,
    stages: Stages,
    draft: Draft,
) -> None:
    """The maps and the model are the campaign's; pixel counts, spectra and previews are the scene's own."""
    labels, scene = with_stored_parts((request.labels, survey.scene), stages.scratch / "shapes")
    survey, numbers = replace(survey, scene=scene), joint.values("cluster")
    members = joint.store.read_json("zarr.json")["consolidated_metadata"]["metadata"]
    copies = [
        (joint.array(name), draft.declare_map(name, scene.shape, array["data_type"], array["fill_value"]))
        for name, array in members.items()
        if array.get("dimension_names") == ["y", "x"] and name not in _PAINTED
    ]
    confidence = joint.array("confidence") if "confidence" in joint else None
    painter = _Painter(joint.array("labels"), confidence, tuple(copies), numbers, place)
    model = model_in(joint)
    outcome = Outcome(painter, len(numbers), joint.attributes["diagnostics"], model)
    job = Job(
        request.settings,
        survey,
        n_clusters=len(numbers),
        known=None,
        stages=stages,
        resources=resources,
        draft=draft,
        preview=Preview.of(survey, stages.scratch / "preview"),
    )
    with suppress(InputError):  # One scene's labels may be empty.
        labels = labels and scan_labels(labels, stages.tasks, scene).raster
    write_result(job, outcome, tuple(numbers.tolist()), warn_if_empty=False)
    for stage, seconds in joint.attributes["seconds"].items():
        stages.seconds[stage] = stages.seconds.get(stage, 0.0) + seconds
    seal(
        request,
        job,
        outcome,
        numbers if model is None else model.numbers,
        class_names=joint.attributes["class_names"],
        **{key: joint.attributes[key] for key in ["class_colours"] if key in joint.attributes},
        campaign=stems,
        notes=[*survey.notes, *(labels.notes if labels else ())],
    )


@dataclass(frozen=True, eq=False)
class _Painter:
    labels: StoredArray
    confidence: StoredArray | None
    copies: tuple[tuple[StoredArray, StoredArray], ...]
    numbers: np.ndarray
    place: Window

    def __call__(self, tile: Window) -> tuple[np.ndarray, np.ndarray | None]:
        joint_tile = tile.shift(self.place.top, self.place.left)
        for joint, own in self.copies:
            own.write(tile, joint.read(joint_tile))
        clusters = np.searchsorted(self.numbers, self.labels.read(joint_tile), side="right")
        return clusters, None if self.confidence is None else self.confidence.read(joint_tile)
