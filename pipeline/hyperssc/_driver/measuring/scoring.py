"""A map's score against a truth: which pixels count, and how its classes are matched."""

from collections.abc import Mapping, Sequence
from typing import Any

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import grid_distance
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.stores.result_store import Result, is_result

from ..._scoring import score_scenes
from ..._scoring.cases import Comparison
from ..._scoring.names import Names, merged_names, share_a_name
from ..label_inputs import open_beside
from ..result_folders import stores_of_folder
from .given_pixels import masked_pixels, trained_pixels
from .maps import Map, MapScene, map_of, open_whole_map

Rasters = Mapping[Any, LabelRaster]
"""By stem, for the scenes that they reach."""


def score(
    land_cover: Map,
    truth: Any,
    *,
    ignore: Any = None,
    against: Any = None,
    match: str | None = None,
    class_field: str | None = None,
) -> dict[str, Any]:
    if match not in (None, "names", "best"):
        raise InputError(option("--match") + f" takes names or best, not {match!r}.")
    truths = open_on_scenes(land_cover, truth, "truth", class_field)
    ignored = {} if ignore is None else open_on_scenes(land_cover, ignore, option("--ignore"), class_field)
    other = None if against is None else _other_map(land_cover, against)
    return score_on_scenes(land_cover, truths, ignored, other, match)


def score_result(result: Result, truth: LabelRaster) -> dict[str, Any]:
    return score_on_scenes(map_of(result), {None: truth})


def score_on_scenes(
    land_cover: Map,
    truths: Rasters,
    ignored: Rasters | None = None,
    against: Map | None = None,
    match: str | None = None,
) -> dict[str, Any]:
    maps = [land_cover] if against is None else [land_cover, against]
    comparisons = [
        _comparison(truths[stem], scenes, (ignored or {}).get(stem))
        for scenes in zip(*(each.scenes for each in maps), strict=True)
        if (stem := scenes[0].stem) in truths
    ]
    names = merged_names(truths.values())
    return score_scenes(comparisons, [match == "names" if match else _goes_by_name(m, names) for m in maps])


def open_on_scenes(land_cover: Map, given: Any, role: str, class_field: str | None) -> Rasters:
    if not land_cover.is_campaign:
        return {None: open_beside(land_cover.scenes[0].grid, given, role, class_field=class_field)}
    from ..campaigns.labels import open_campaign_labels

    grids = {str(scene.stem): scene.grid for scene in land_cover.scenes}
    return open_campaign_labels(given, grids, class_field, role=role)


def _goes_by_name(land_cover: Map, truth: Names) -> bool:
    if land_cover.scenes[0].result is None:
        return share_a_name(land_cover.class_names, truth)
    return land_cover.is_from_labels or any(land_cover.class_names.values())


def _comparison(truth: LabelRaster, scenes: Sequence[MapScene], ignore: LabelRaster | None) -> Comparison:
    """What either of two maps leaves out is left out of both."""
    return Comparison(
        truth,
        tuple(scene.labels for scene in scenes),
        ignore,
        tuple(pixels for scene in scenes for pixels in trained_pixels(scene.result)),
        tuple(pixels for scene in scenes for pixels in masked_pixels(scene.result)),
    )


def _other_map(land_cover: Map, against: Any) -> Map:
    """`against`, with a scene on the grid of each scene of `land_cover`."""
    if isinstance(against, str) and (is_result(against) or stores_of_folder(against)):
        against = open_whole_map(against)
    if isinstance(against, Map):
        if [scene.stem for scene in against.scenes] != [scene.stem for scene in land_cover.scenes]:
            raise InputError(f"{against.name} and {land_cover.name} do not hold the same scenes.")
        for own, other in zip(land_cover.scenes, against.scenes, strict=True):
            if not grid_distance(other.labels.georeference, own.labels.georeference, own.labels.shape) < 1:
                raise InputError(f"{other.labels.name} does not lie on the grid of {own.labels.name}.")
        return against
    rasters = open_on_scenes(land_cover, against, option("--against"), None)
    if missing := [scene.stem for scene in land_cover.scenes if scene.stem not in rasters]:
        raise InputError(option("--against") + f" has no map of the scene {missing[0]}. Give one of each.")
    scenes = tuple(MapScene(rasters[scene.stem], scene.grid) for scene in land_cover.scenes)
    return Map(scenes[0].labels.name, scenes)
