"""Two maps laid over each other: which class each cell had before, and which it has after."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.ground import PixelAreas
from hyperssc_storage.core.limits import MAX_CLASS
from hyperssc_storage.core.messages import command, option
from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.source import LabelRaster, Reader
from hyperssc_storage.core.windows import Window
from hyperssc_storage.labels.resampling import Resampled

from ..._scoring.names import class_keys, has_names
from ..result_folders import have_same_clusters
from .areas import Areas, ground_areas
from .maps import Map, MapScene


@dataclass(frozen=True, eq=False)
class Legend:
    """One map's classes. Those of one name are one."""

    keys: list[Hashable]
    """Equal for the same class of the other map."""
    numbers: list[int]
    names: list[str]
    places: np.ndarray
    """By class number: its place in these lists, from 1."""

    @classmethod
    def of(cls, areas: Areas, keys: list[Hashable], order: Iterable[Hashable] = ()) -> "Legend":
        """The classes that `order` has come first, and as it lists them."""
        first = {key: place for place, key in reversed(list(enumerate(keys)))}
        distinct = {key: first[key] for key in [*order, *keys] if key in first}
        place_of = {key: place for place, key in enumerate(distinct, 1)}
        places = np.zeros(MAX_CLASS + 1, np.int32)
        places[areas.classes] = [place_of[key] for key in keys]
        numbers, names = ([own[place] for place in distinct.values()] for own in (areas.classes, areas.names))
        return cls(list(distinct), numbers, names, places)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Overlay:
    """On the grid of one scene of the earlier map. Reads the cell of the from-to table, from 1; or 0."""

    before: LabelRaster
    after: tuple[Reader, ...]
    """Where several have a class, the first counts."""
    legends: tuple[Legend, Legend]
    ground: PixelAreas | None

    def read(self, window: Window) -> np.ndarray:
        before, after = self.before.read(window), np.zeros(window.shape, np.int32)
        for reader in self.after:
            if (missing := (before > 0) & (after == 0)).any():
                np.copyto(after, reader.read(window), where=missing)
        rows, columns = self.legends[0].places[before], self.legends[1].places[after]
        return np.where(columns > 0, (rows - 1) * len(self.legends[1].keys) + columns, 0)

    def count(self) -> np.ndarray:
        """(2, class before, class after): cells, and square metres."""
        shape = len(self.legends[0].keys), len(self.legends[1].keys)
        sums = np.zeros((2, 1 + shape[0] * shape[1]))
        for block in blocks_of(self.before.shape):
            cells = np.bincount(pairs := self.read(block).ravel())
            sums[0, : len(cells)] += cells
            if self.ground is not None:
                sums[1, : len(cells)] += np.bincount(pairs, self.ground.read(block).ravel())
        return sums[:, 1:].reshape(2, *shape)


def common_legends(before: Map, after: Map, areas: tuple[Areas, Areas]) -> tuple[Legend, Legend]:
    """Classes are the same if their names are; and their numbers, where those mean the same in both."""
    by_number = _numbers_agree(before, after)
    if not by_number and not (has_names(before.class_names) and has_names(after.class_names)):
        raise InputError(
            f"{before.name} and {after.name} have no legend in common: a cluster's number means something "
            "else in each. Name the clusters of both with "
            + command("relabel")
            + " and "
            + option("--table")
            + "; or map the second scene with the first one's model, by "
            + command("apply")
            + ", and compare the two stores."
        )

    def keys(own: Map, other: Map, classes: list[int], side: str) -> list[Hashable]:
        found = class_keys(classes, own.class_names, other.class_names)
        return [key if by_number or isinstance(key, str) else (side, key) for key in found]

    first = Legend.of(areas[0], keys(before, after, areas[0].classes, "before"))
    return first, Legend.of(areas[1], keys(after, before, areas[1].classes, "after"), first.keys)


def overlays(before: Map, after: Map, legends: tuple[Legend, Legend]) -> list[Overlay]:
    """One for each scene of `before`."""
    found = []
    for scene, ground in zip(before.scenes, ground_areas(before), strict=True):
        namesakes_first = sorted(after.scenes, key=lambda other: other.stem != scene.stem)
        laid = (_laid_over(other, scene) for other in namesakes_first)
        found.append(Overlay(scene.on_ground, tuple(filter(None, laid)), legends, ground))
    return found


def _numbers_agree(before: Map, after: Map) -> bool:
    if before.has_class_numbers and after.has_class_numbers:
        return True
    first, second = before.scenes[0].result, after.scenes[0].result
    return bool(first and second and have_same_clusters(first, second))


def _laid_over(other: MapScene, scene: MapScene) -> Reader | None:
    """None if it lies elsewhere."""
    labels, target = other.on_ground, scene.on_ground
    own, theirs = target.georeference, labels.georeference
    if own.transform is None or theirs.transform is None:
        if other.stem != scene.stem:
            return None
        own, theirs = _in_their_files(scene, other)
    if (labels.shape, theirs) == (target.shape, own):
        return labels
    resampled = Resampled(labels, labels.shape, theirs, target.shape, own)
    return resampled if resampled.reaches_scene() else None


def _in_their_files(first: MapScene, second: MapScene) -> list[Georeference]:
    """Maps that are not both placed go by row and column: of their files, if those have one size."""
    corner, grids = Georeference(None, (1, 0, 0, 0, -1, 0)), (first.grid, second.grid)
    if len({grid.full_shape or grid.shape for grid in grids}) == 1 and not any(g.is_swath for g in grids):
        return [corner.cut_to(grid.window or Window.whole(grid.shape)) for grid in grids]
    one, other = first.on_ground, second.on_ground
    if one.shape != other.shape:
        raise InputError(
            f"{one.name} has {one.shape[0]} × {one.shape[1]} pixels and {other.name} has {other.shape[0]} × "
            f"{other.shape[1]}, and not both are placed. Give two maps of one grid."
        )
    return [corner, corner]
