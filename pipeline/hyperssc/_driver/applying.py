"""Labelling another scene with a stored model, whose bands it must have."""

from typing import Any

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import Source
from hyperssc_storage.stores.result_store import Result

from .._methods.table import method_named
from .._scene.survey import Survey, conform, without_band_fills
from .._steps.settings import Settings
from .band_matching import lacking_bands, match_bands
from .request import AppliedModel, Request


def stored_model(result: Result) -> AppliedModel:
    attributes, arrays = result.attributes, result.model
    if not arrays:
        raise InputError(
            f"{result.store} was made by {attributes['method']}, which leaves no model to apply. Cluster "
            "the first scene with " + option("--method", "auto") + "."
        )
    colours = {int(number): text for number, text in attributes.get("class_colours", {}).items()}
    return AppliedModel(arrays, result.labels.fingerprint, result.class_names, colours)


def request_to_apply(
    result: Result, model: AppliedModel, source: Source, command: list[str], reading: dict[str, Any] | None
) -> Request:
    attributes, bands = result.attributes, model.arrays["bands"]
    source = match_bands(result, source, bands)
    method = method_named(attributes["method"])
    settings = Settings(method, attributes["n_clusters"], attributes["parameters"], attributes["seed"])
    return Request(source, settings, applied=model, command=command, reading=reading)


def read_as_model(survey: Survey, model: AppliedModel) -> Survey:
    from .._methods.auto.format1 import is_format1

    if is_format1(model.arrays):  # It took such fill for data, and must give the labels that it gave.
        survey = without_band_fills(survey)
    bands = tuple(model.arrays["bands"].tolist())
    conformed = conform(survey, bands, float(model.arrays["unit"]))
    if not len(conformed.sample):
        raise lacking_bands(survey.scene.source, sorted(set(bands) - set(survey.scene.bands)) or list(bands))
    return conformed
