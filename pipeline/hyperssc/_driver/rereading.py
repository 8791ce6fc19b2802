"""A result's input, opened again if it is still there and unchanged."""

import os
from itertools import pairwise
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from hyperssc_storage.core.locations import is_url
from hyperssc_storage.core.member_urls import archive_of
from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.stores.result_store import Result

from .._scene.scene import Scene
from .._scene.survey import conform, survey_source
from .band_matching import match_bands

_FORMAT_1_FLAGS = "--variable", "--axes", "--bands", "--drop-bands", "--window", "--mask", "--nodata"


def reading_of(result: Result) -> dict[str, Any]:
    """The `locations` and reading `options` of its input. An array has no locations."""
    attributes = result.attributes
    if "reading" in attributes:
        return attributes["reading"] or {"locations": [], "options": {}}
    # Format 1 has only the input's name, and the command.
    words = [part for word in attributes["command"] for part in word.split("=", word.startswith("--"))]
    options = {
        flag[2:].replace("-", "_"): value for flag, value in pairwise(words) if flag in _FORMAT_1_FLAGS
    }
    is_file = is_url(attributes["input"]) or os.path.isabs(attributes["input"])
    return {"locations": [attributes["input"]] if is_file else [], "options": options}


def inputs_of(result: Result) -> list[str]:
    """The files that its cube and mask were named by."""
    reading = reading_of(result)
    masks = ReadOptions(mask=reading["options"].get("mask")).mask_files
    return [archive_of(location) for location in (*reading["locations"], *masks)]


def scene_behind(result: Result) -> Scene | None:
    """With the bands that the result used. Its labels, not the scene, say which pixels hold data."""
    from hyperssc_storage.inputs.combining import open_scene

    reading = reading_of(result)
    # A store may come from anyone, and must not make this machine call on a host of its choice.
    if any(_origin(location) not in (None, _origin(result.store.location)) for location in inputs_of(result)):
        return None
    if not reading["locations"]:
        return None
    spectra, fingerprint = result.values("spectra"), result.attributes["request"]["input"]
    bands = np.flatnonzero(np.isfinite(spectra).any(axis=0))
    try:
        source = open_scene(reading["locations"], ReadOptions(**reading["options"]))
        if source.fingerprint != fingerprint:  # `apply` may have put its bands in the model's order.
            source = match_bands(result, source, bands)
    except Exception:  # Whatever the reason, the result has something to stand in for it.
        return None
    if source.fingerprint != fingerprint:
        return None
    used, unit = tuple(bands.tolist()), float(np.nanmax(np.abs(spectra))) or 1.0
    return conform(survey_source(source), used, unit).scene if source.fill_gaps else Scene(source, used, unit)


def _origin(location: str) -> tuple[str, str] | None:
    return urlsplit(location)[:2] if is_url(location) else None
