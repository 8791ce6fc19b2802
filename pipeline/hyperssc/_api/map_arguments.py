"""Arguments that may be one map or a campaign's, and what the functions give back for them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._driver.label_inputs import open_map
from .._driver.measuring.maps import Map, map_of, map_of_results, open_whole_map
from .._driver.result_folders import Results, one_campaign, open_results
from .arguments import is_location
from .held_results import as_shown, open_result, store_behind, with_names
from .own_grid import dataset_of

if TYPE_CHECKING:
    import xarray


def opened_results(result: Any) -> Results:
    """Of a result or its store; or of a campaign's folder, or the dictionary that `cluster` gave for it."""
    if is_location(result):
        return open_results(os.fspath(result))
    if isinstance(result, dict) and result:
        return one_campaign({stem: open_result(result[stem]) for stem in sorted(result)})
    return {None: open_result(result)}


@contextmanager
def opened_map(result: Any) -> Iterator[Map]:
    """As `opened_results`; or a slice or an edit of a result, or any class raster or array."""
    if isinstance(result, dict):
        yield map_of_results(opened_results(result))
    elif hasattr(result, "coords") and store_behind(result):
        with as_shown(result) as shown:
            land_cover = map_of(shown)
            # Other arrays are aligned by the caller's own coordinates, which no store keeps.
            grid = replace(land_cover.scenes[0].grid, coordinates=open_map(result)[1].coordinates)
            yield replace(land_cover, scenes=(replace(land_cover.scenes[0], grid=grid),))
    else:
        yield open_whole_map(with_names(result))


def as_datasets(results: Results, given: Any) -> "xarray.Dataset | dict[str, xarray.Dataset]":
    """On the coordinates of what they were made from."""

    def dataset(stem: str | None, origin: Any) -> "xarray.Dataset":
        labels = origin["labels"] if "labels" in getattr(origin, "data_vars", ()) else origin
        return dataset_of(
            results[stem], labels if getattr(labels, "shape", ()) == results[stem].shape else None
        )

    if None in results:
        return dataset(None, given)
    return {str(stem): dataset(stem, given[stem] if isinstance(given, dict) else None) for stem in results}
