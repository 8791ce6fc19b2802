"""A map as users name it: a result, a campaign's folder of them, or a class raster from any tool."""

from dataclasses import dataclass, replace
from typing import Any

from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.exports.class_map import class_map_of
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.stores.result_store import Result, is_result

from ..._scoring.names import merged_names, names_of
from ..label_inputs import grid_of, open_map
from ..rereading import inputs_of
from ..result_folders import Results, location_of, open_results, stores_of_folder


@dataclass(frozen=True)
class MapScene:
    labels: LabelRaster
    grid: SceneGrid
    result: Result | None = None

    @property
    def stem(self) -> str | None:
        """Only in a campaign."""
        return self.grid.stem

    @property
    def on_ground(self) -> LabelRaster:
        """A swath on its map grid, as it is exported."""
        return class_map_of(self.labels, (), self.grid.ortho if self.grid.is_swath else None, {}).labels


@dataclass(frozen=True)
class Map:
    name: str
    scenes: tuple[MapScene, ...]

    @property
    def is_campaign(self) -> bool:
        return self.scenes[0].stem is not None

    @property
    def class_names(self) -> dict[int, str]:
        return merged_names(scene.labels for scene in self.scenes)

    @property
    def files(self) -> list[str]:
        """What no output may replace."""
        behind = [file for scene in self.scenes if scene.result for file in inputs_of(scene.result)]
        return [*(scene.labels.name for scene in self.scenes), *behind]

    @property
    def is_from_labels(self) -> bool:
        """Whether it is a result that was made with labels, or by a model that was."""
        from ..._methods.auto.stored import is_learnt

        results = filter(None, (scene.result for scene in self.scenes))
        return any(result.attributes["request"]["labels"] or is_learnt(result) for result in results)

    @property
    def has_class_numbers(self) -> bool:
        """Whether somebody chose its numbers, and they are not those of clusters in order of size."""
        if self.scenes[0].result is not None:
            return self.is_from_labels
        return not any(name == f"Cluster {number}" for number, name in self.class_names.items())

    def names_of(self, classes: list[int]) -> list[str]:
        return names_of(classes, self.class_names, "Class" if self.scenes[0].result is None else "Cluster")


def map_of(result: Result) -> Map:
    return map_of_results({None: result})


def map_of_results(results: Results) -> Map:
    scenes = [
        MapScene(each.labels, replace(grid_of(each), stem=stem), each) for stem, each in results.items()
    ]
    return Map(location_of(results), tuple(scenes))


def open_whole_map(given: Any) -> Map:
    """From a location, or from an array of class numbers."""
    if isinstance(given, str) and (is_result(given) or stores_of_folder(given)):
        return map_of_results(open_results(given))
    labels, grid = open_map(given)
    return Map(labels.name, (MapScene(labels, grid),))
