"""A scene's bands, held to those that a stored model was fitted on."""

import numpy as np

from hyperssc_storage.core.ancillary import with_named_bands
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import Source
from hyperssc_storage.inputs.comparing import shifted_band
from hyperssc_storage.stores.result_store import Result

from .._scene.survey import band_ranges


def match_bands(result: Result, source: Source, used: np.ndarray) -> Source:
    """`source` as the model of `result` reads it. `used` are the model's bands."""
    source = with_named_bands(source, used)  # The model may use a band that is left out by default.
    count = result.values("spectra").shape[1]
    if source.shape[2] != count:
        raise InputError(
            f"The bands do not match: {source.name} has {source.shape[2]}, and {result.store} was made from "
            f"{count}. Give a scene of the same sensor and product."
        )
    if ruled_out := sorted(set(used.tolist()) & set(source.bad_bands)):
        raise lacking_bands(source, ruled_out)
    theirs, ours = source.wavelengths_nm, result.wavelengths_nm
    if theirs is not None and ours is not None:
        worst = shifted_band(theirs, ours.tolist(), used.tolist())
        if worst is not None:
            raise InputError(
                f"The bands do not match: band {worst + 1} is at {theirs[worst]:g} nm in {source.name} "
                f"and at {ours[worst]:g} nm in {result.store}. Give a scene of the same sensor and product."
            )
    return source


def lacking_bands(source: Source, bands: list[int]) -> InputError:
    return InputError(
        f"The bands do not match: the model uses bands {band_ranges(bands)}, which are dropped or empty "
        f"in {source.name}. Cluster the first scene again with "
        + option("--drop-bands", band_ranges(bands))
        + "."
    )
