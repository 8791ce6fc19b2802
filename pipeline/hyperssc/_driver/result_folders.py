"""A campaign's folder: results that share a legend, and are delivered as one."""

import logging
import os
from collections.abc import Mapping
from functools import lru_cache

from hyperssc_storage.access.files import digest
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import absolute, has_query
from hyperssc_storage.stores.result_store import Result, is_result
from hyperssc_storage.work.scratch import Folder

from .rereading import inputs_of

Results = Mapping[str | None, Result]
"""A campaign's by their stems, or one result under None."""


def open_results(location: str) -> Results:
    if not (stores := stores_of_folder(location)):
        return {None: Result(location)}
    return one_campaign({stem: Result(store) for stem, store in stores.items()})


def location_of(results: Results) -> str:
    store = str(next(iter(results.values())).store)
    return store if None in results else os.path.dirname(store)


def files_behind(results: Results) -> list[str]:
    """The stores and their inputs, which no output may replace."""
    return [file for result in results.values() for file in (result.store.location, *inputs_of(result))]


def stores_of_folder(location: str) -> dict[str, str]:
    """By stem. Empty unless `location` is a folder of result stores."""
    if has_query(location) or is_result(location):
        return {}
    folder = Folder(absolute(location))
    try:
        names = [] if folder.is_file() else sorted(folder.children())
    except OSError:  # Whoever opens it next says why it cannot.
        return {}
    stores = {
        name.removesuffix(".zarr"): (folder / name).location for name in names if name.endswith(".zarr")
    }
    return {stem: store for stem, store in stores.items() if is_result(store)}


def have_same_clusters(first: Result, second: Result) -> bool:
    """Whether each number is the same cluster in both, whatever it is called."""
    origins = [
        [each.attributes["request"].get(key) for key in ("campaign", "model")] for each in (first, second)
    ]
    if any(origins[0]) and origins[0] == origins[1]:
        return True
    return _clusters_fingerprint(first) == _clusters_fingerprint(second)


@lru_cache(maxsize=2)
def _clusters_fingerprint(result: Result) -> str:
    from .._methods.auto.stored import model_fingerprint

    if fingerprint := model_fingerprint(result):
        return fingerprint
    request, steps = result.attributes["request"], result.attributes.get("relabellings", ())
    own = {key: value for key, value in request.items() if key not in ("model", "table", "min_pixels")}
    return digest(
        request.get("campaign") or sorted(own.items()), [step["table"] for step in steps if step["table"]]
    )


def one_campaign(results: Results) -> Results:
    """Refuses results whose numbers or names mean different things."""
    folder = location_of(results)
    (first_stem, first), *others = results.items()
    for stem, result in others:
        if result.class_names != first.class_names or not have_same_clusters(first, result):
            raise InputError(
                f"{folder} holds results with different legends, such as {first_stem}.zarr and {stem}.zarr. "
                "Give one of them, or a folder that holds one campaign only."
            )
    if missing := sorted(set(first.attributes.get("campaign", ())) - set(results)):
        logging.getLogger("hyperssc").warning(
            "%s lacks %d of its campaign's scenes, such as %s.zarr.", folder, len(missing), missing[0]
        )
    return results
