"""From opened inputs to the request for a scene, or to one for each scene of a campaign."""

import os
from dataclasses import replace
from typing import Any

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.inputs.combining import Campaign, Input
from hyperssc_storage.stores.result_store import Result

from .._steps.settings import Settings
from .input_stamps import InputStamps
from .label_inputs import is_array, open_known_labels
from .request import Request, Requests


def requests_to_cluster(
    opened: Input | Campaign,
    settings: Settings,
    labels: Any,
    class_field: str | None,
    command: list[str],
) -> Request | Requests:
    if class_field is not None and labels is None:
        raise InputError(
            option("--class-field")
            + " names an attribute of a "
            + option("--labels")
            + " file. Give one, or leave it out."
        )
    if isinstance(opened, Campaign):
        from .campaigns import campaign_requests

        requests = campaign_requests(opened, settings, labels, class_field, command)
        return {stem: _naming(requests[stem], scene, labels) for stem, scene in opened.scenes.items()}
    known = None if labels is None else open_known_labels(labels, opened.source, class_field=class_field)
    request = Request(
        opened.source, settings, known, is_array(labels), command=command, reading=opened.record()
    )
    return _naming(request, opened, labels)


def requests_to_apply(result: Result, opened: Input | Campaign, command: list[str]) -> Request | Requests:
    from .applying import request_to_apply, stored_model

    model = stored_model(result)

    def request_for(scene: Input) -> Request:
        request = request_to_apply(result, model, scene.source, command, scene.record())
        return _naming(request, scene, result.store.location)

    if isinstance(opened, Input):
        return request_for(opened)
    return {stem: request_for(scene) for stem, scene in opened.scenes.items()}


def _naming(request: Request, scene: Input, other: object) -> Request:
    files = (*([os.fspath(other)] if isinstance(other, str | os.PathLike) else []), *scene.options.mask_files)
    # A model is read whole at once, so its store may change.
    stamps = InputStamps.of_scene(scene, () if request.applied else files)
    return replace(request, other_files=files, stamps=stamps)
