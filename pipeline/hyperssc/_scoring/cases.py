"""Counting which classes a truth and one or two maps give to the same pixels, a block at a time."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.core.windows import Window
from hyperssc_storage.labels.coverage import coverage_notes, window_coverage

MOST_LABELS = 4096
_BLOCK = 1024

Pixels = Callable[[Window], np.ndarray]
"""True at some pixels of a window."""


class NothingToScore(InputError):
    """The truth labels no pixel that counts."""


@dataclass(frozen=True)
class Comparison:
    """One scene."""

    truth: LabelRaster
    maps: tuple[LabelRaster, ...]
    ignore: LabelRaster | None = None
    trained: tuple[Pixels, ...] = ()
    masked: tuple[Pixels, ...] = ()

    @property
    def files(self) -> list[LabelRaster]:
        return list(filter(None, [self.maps[0], self.truth, self.ignore, *self.maps[1:]]))

    @property
    def notes(self) -> list[str]:
        return [note for file in self.files for note in file.notes]


def count_cases(scenes: Sequence[Comparison]) -> tuple[np.ndarray, np.ndarray, dict[str, int]]:
    """Each combination of a class and the maps' labels that occurs, its pixels, and those left out."""
    cases: Counter[tuple[int, ...]] = Counter()
    left_out = {"trained": 0, "masked": 0}
    seen: list[set[int]] = [set() for _ in range(len(scenes[0].maps) + 1)]
    for scene in scenes:
        _require_one_shape(scene)
        for window in Window.whole(scene.truth.shape).split(_BLOCK, _BLOCK):
            classes = scene.truth.read(window)
            scored = classes > 0 if scene.ignore is None else (classes > 0) & (scene.ignore.read(window) == 0)
            for reason, sets in (("trained", scene.trained), ("masked", scene.masked)):
                for pixels in sets if scored.any() else ():
                    unfit = scored & pixels(window)
                    left_out[reason] += int(unfit.sum())
                    scored &= ~unfit
            if not scored.any():
                continue
            values = [classes[scored], *(labels.read(window)[scored] for labels in scene.maps)]
            for raster, found, labels in zip([scene.truth, *scene.maps], seen, values, strict=True):
                found.update(np.flatnonzero(np.bincount(labels)).tolist())
                if len(found) > MOST_LABELS:
                    raise InputError(f"{raster.name} holds over {MOST_LABELS} labels. Give a class raster.")
            sizes = [max(found) + 1 for found in seen]
            keys, counts = np.unique(np.ravel_multi_index(values, sizes), return_counts=True)
            combinations = map(tuple, np.transpose(np.unravel_index(keys, sizes)).tolist())
            cases.update(dict(zip(combinations, counts.tolist(), strict=True)))
    if not cases:
        raise _nothing_to_score(scenes[0].truth.name, left_out)
    return np.array(list(cases)), np.array(list(cases.values())), left_out


def shapes_on_no_data(scene: Comparison) -> tuple[str, ...]:
    truth, labels = scene.truth, scene.maps[0]
    windows = Window.whole(truth.shape).split(_BLOCK, _BLOCK)
    coverages = (window_coverage(truth, window, lambda part: labels.read(part) > 0) for window in windows)
    return coverage_notes(truth, coverages)


def _require_one_shape(scene: Comparison) -> None:
    rows, columns = scene.maps[0].shape
    for other in scene.files:
        if other.shape != (rows, columns):
            raise InputError(
                f"{other.name} has shape {other.shape[0]}×{other.shape[1]}, and the map has "
                f"{rows}×{columns}. Give a raster of the same scene and window."
            )


def _nothing_to_score(truth: str, left_out: dict[str, int]) -> NothingToScore:
    start = f"{truth} leaves no pixel to score: "
    if any(left_out.values()):
        return NothingToScore(
            f"{start}{left_out['trained']:,} of its pixels trained the map, and {left_out['masked']:,} lie "
            "outside its mask. Give a truth with other pixels."
        )
    return NothingToScore(start + "0 means unlabelled. Check it, and " + option("--ignore") + ".")
