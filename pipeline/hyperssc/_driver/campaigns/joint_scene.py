"""A campaign's scenes side by side, as the one scene that a recipe works on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import command
from hyperssc_storage.core.source import Reader, Source
from hyperssc_storage.core.windows import TILE_SIZE, Window
from hyperssc_storage.inputs.mosaics import touching

from ..._scene.scene import Scene
from ..._scene.survey import Survey, band_ranges, conform, require_distinct_pixels

# No-data between two scenes: wider than any method's halo or spatial term reaches by default.
_GAP = 32
# Four times what the survey of one scene finds, so that each of many scenes can have a window.
_WINDOWS = 64
_SAMPLE_PIXELS = 8192
# Sun and land cover change a scene's brightness a few times; a missing scale factor, 100 times or more.
_SUSPECT_RATIO = 30


@dataclass(frozen=True)
class CampaignLayout:
    """Every scene starts on a tile's corner, so that its tiles are those of the joint scene."""

    places: dict[str, Window]

    @classmethod
    def of(cls, shapes: Mapping[str, tuple[int, int]]) -> "CampaignLayout":
        """In rows, tallest first, at whichever of a few widths wastes least. Their order changes nothing."""
        ordered = {stem: shapes[stem] for stem in sorted(shapes, key=lambda stem: (-shapes[stem][0], stem))}
        area = sum(_with_gap(rows) * _with_gap(columns) for rows, columns in shapes.values())
        widths = math.inf, math.sqrt(area), max(columns for _, columns in shapes.values())
        return min((cls._in_rows(ordered, width) for width in widths), key=lambda each: math.prod(each.shape))

    @classmethod
    def _in_rows(cls, shapes: Mapping[str, tuple[int, int]], width: float) -> "CampaignLayout":
        places, top, left, next_top = {}, 0, 0, 0
        for stem, (rows, columns) in shapes.items():
            if left and left + columns > width:
                top, left = next_top, 0
            places[stem] = Window(top, top + rows, left, left + columns)
            left, next_top = left + _with_gap(columns), max(next_top, top + _with_gap(rows))
        return cls(places)

    @property
    def shape(self) -> tuple[int, int]:
        places = self.places.values()
        return max(place.bottom for place in places), max(place.right for place in places)

    @property
    def tiles(self) -> int:
        return math.prod(-(-side // TILE_SIZE) for side in self.shape)

    def reader(self, readers: Mapping[str, Reader], dtype: str, *bands: int) -> Reader:
        places = [self.places[stem] for stem in readers]
        bounds = np.array([(place.top, place.bottom, place.left, place.right) for place in places])
        return _SideBySide(tuple(readers.values()), bounds, dtype, bands)


@dataclass(frozen=True, eq=False)
class _SideBySide:
    """Reads zeros, which are no data and no label, between the scenes."""

    readers: tuple[Reader, ...]
    places: np.ndarray
    dtype: str
    bands: tuple[int, ...]

    def read(self, window: Window) -> np.ndarray:
        values = np.zeros(window.shape + self.bands, self.dtype)
        for index in touching(self.places, window):
            place = Window(*self.places[index].tolist())
            part = place.intersect(window)
            own = self.readers[index].read(part.shift(-place.top, -place.left))
            if part == window:
                return own
            values[part.within(window)] = own
        return values


@dataclass(frozen=True)
class _Spectra:
    """A scene after its own no-data, fill, mask and gains."""

    scene: Scene

    def read(self, window: Window) -> np.ndarray:
        return self.scene.read(window)[0]


def read_alike(surveys: Mapping[str, Survey]) -> tuple[dict[str, Survey], list[str]]:
    """The scenes with one unit and the bands that all of them can use, and notes on that."""
    for survey in surveys.values():
        require_distinct_pixels(survey, 1)
    usable = {stem: set(survey.scene.bands) for stem, survey in surveys.items()}
    bands, notes = tuple(sorted(set.intersection(*usable.values()))), []
    poorest = min(usable, key=lambda stem: len(usable[stem]))
    if not bands:
        raise InputError(
            f"No band is usable in every scene; {surveys[poorest].scene.source.name} has only "
            f"{band_ranges(sorted(usable[poorest]))}. " + command("info") + " shows each scene's bands."
        )
    if lost := sorted(set.union(*usable.values()) - set(bands)):
        notes.append(
            f"Dropped bands {band_ranges(lost)} from every scene, since {poorest} or another lacks them."
        )
    by_level = sorted(surveys, key=lambda stem: surveys[stem].scene.unit)
    low, unit, high = (surveys[by_level[index]].scene.unit for index in (0, len(by_level) // 2, -1))
    if high > _SUSPECT_RATIO * low:
        notes.append(
            f"Typical values are {low:.3g} in {by_level[0]} and {high:.3g} in {by_level[-1]}. Unless the "
            "scenes are in the same units, they will share no cluster."
        )
    return {
        stem: replace(conform(survey, bands, unit), notes=(*survey.notes, *notes))
        for stem, survey in surveys.items()
    }, notes


def joint_survey(surveys: Mapping[str, Survey], layout: CampaignLayout, fingerprint: str) -> Survey:
    """Of scenes that are `read_alike`. However small, each has an equal part in sample and windows."""
    scenes = {stem: survey.scene for stem, survey in surveys.items()}
    first = next(iter(scenes.values()))
    wavelengths, bands = first.source.wavelengths_nm, len(first.bands)
    source = Source(
        reader=layout.reader({stem: _Spectra(scene) for stem, scene in scenes.items()}, "float32", bands),
        name=f"the campaign of {first.source.name}",
        format="campaign",
        shape=(*layout.shape, bands),
        dtype=np.dtype(np.float32),
        fingerprint=fingerprint,
        wavelengths_nm=wavelengths and tuple(wavelengths[band] for band in first.bands),
        keep_fill=True,
        block_shape=max(filter(None, (scene.source.block_shape for scene in scenes.values())), default=None),
        covered=tuple(layout.places.values()),
    )
    share = max(1, _SAMPLE_PIXELS // len(surveys))
    sample = np.concatenate([each.sample[:: 1 + len(each.sample) // share] for each in surveys.values()])
    valid = sum(survey.valid_share * layout.places[stem].size for stem, survey in surveys.items())
    found = [
        [window.shift(layout.places[stem].top, layout.places[stem].left) for window in survey.windows]
        for stem, survey in list(surveys.items())[:: -(-len(surveys) // _WINDOWS)]
    ]
    windows = tuple(filter(None, chain.from_iterable(zip_longest(*found))))[:_WINDOWS]
    return Survey(Scene(source, tuple(range(bands))), sample, valid / math.prod(layout.shape), (), windows)


def _with_gap(side: int) -> int:
    return -(-(side + _GAP) // TILE_SIZE) * TILE_SIZE
