"""Labelling another scene with a stored model, whose bands it must have."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import message_of, option
from hyperssc_storage.core.source import Source
from hyperssc_storage.stores.result_store import Draft, Result

from .._methods.table import method_named
from .._scene.survey import Survey, conform, without_band_fills
from .._steps.settings import Settings
from .band_matching import far_value_notes, lacking_bands, match_bands
from .relabelling.spectra import SAMPLE
from .request import AppliedModel, Request

if TYPE_CHECKING:
    from .._methods.auto.model import Model

_SPECTRA_KEPT = 4096


def model_in(result: Result) -> "Model | None":
    """None for a method that leaves no model. Refuses a damaged one."""
    from .._methods.auto.stored import read_model

    return read_model(result)


def store_model(draft: Draft, model: "Model") -> None:
    from .._methods.auto.stored import write_model

    write_model(draft, model)


def stored_model(result: Result) -> AppliedModel:
    attributes = result.attributes
    if (model := model_in(result)) is None:
        raise InputError(
            f"{result.store} was made by {attributes['method']}, which leaves no model to apply. Cluster "
            "the first scene with " + option("--method", "auto") + "."
        )
    colours = {int(number): text for number, text in attributes.get("class_colours", {}).items()}
    means, spread = (result.values(name)[:, model.bands] for name in ("spectra", "spread"))
    return AppliedModel(
        model, result.labels.fingerprint, result.class_names, colours, _some_spectra(result), means, spread
    )


def request_to_apply(
    result: Result, applied: AppliedModel, source: Source, command: list[str], reading: dict[str, Any] | None
) -> Request:
    attributes, bands = result.attributes, applied.model.bands
    source = match_bands(result, source, bands)
    method = method_named(attributes["method"])
    settings = Settings(method, attributes["n_clusters"], attributes["parameters"], attributes["seed"])
    return Request(source, settings, applied=applied, command=command, reading=reading)


def read_as_model(survey: Survey, applied: AppliedModel) -> Survey:
    model, bands = applied.model, tuple(applied.model.bands.tolist())
    survey = survey if model.masks_band_fills else without_band_fills(survey)
    conformed = conform(survey, bands, model.unit, applied.spectra)
    if not len(conformed.sample):
        source = survey.scene.source
        error = lacking_bands(source, sorted(set(bands) - set(survey.scene.bands)) or list(bands))
        if source.fill_gaps or applied.spectra is None:
            raise error
        raise InputError(message_of(error) + " Or pass " + option("--gaps", "fill") + " to estimate them.")
    far = far_value_notes(conformed.sample * model.unit, applied.cluster_spectra, applied.cluster_spread)
    return replace(conformed, notes=(*conformed.notes, *far))


def _some_spectra(result: Result) -> np.ndarray | None:
    if SAMPLE not in result:
        return None
    sample = result.values(SAMPLE)
    spectra = sample[sample.any(axis=2)]
    return spectra[:: 1 + len(spectra) // _SPECTRA_KEPT].astype(np.float32)
