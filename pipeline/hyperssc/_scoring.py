"""Accuracy of a map against a truth, tile by tile. Ground truth enters the program here and nowhere else."""

import logging
from collections import Counter
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.core.windows import Window
from hyperssc_storage.labels.coverage import coverage_notes, window_coverage

_MOST_LABELS = 4096
_BLOCK = 1024

_log = logging.getLogger("hyperssc")


def score_map(
    labels: LabelRaster,
    truth: LabelRaster,
    *,
    ignore: LabelRaster | None = None,
    against: LabelRaster | None = None,
) -> dict[str, Any]:
    """Score the pixels that `truth` labels, after matching clusters to classes one to one.

    A pixel that the map leaves empty, or gives to an unmatched cluster, counts as wrong.
    """
    for other in (truth, ignore, against):
        if other is not None and other.shape != labels.shape:
            raise InputError(
                f"{other.name} has shape {other.shape[0]}×{other.shape[1]}, and the map has "
                f"{labels.shape[0]}×{labels.shape[1]}. Give a raster of the same scene and window."
            )
    cases, counts = _count_cases(truth, [labels] if against is None else [labels, against], ignore)
    classes, clusters, table = _contingency(cases[:, 0], cases[:, 1], counts)
    matching = _match(classes, clusters, table)

    confusion = np.zeros((len(classes), len(classes)), np.int64)
    for cluster, number in matching.items():
        confusion[:, np.searchsorted(classes, number)] = table[:, np.searchsorted(clusters, cluster)]
    total, correct = int(counts.sum()), confusion.diagonal()
    in_class, in_cluster = table.sum(axis=1), confusion.sum(axis=0)
    overall, chance = correct.sum() / total, (in_class / total) @ (in_cluster / total)
    scores = {
        "oa": float(overall),
        "aa": float((correct / in_class).mean()),
        "kappa": float((overall - chance) / (1 - chance)) if chance < 1 else 1.0,
        "nmi": _normalised_mutual_information(table),
        "ari": _adjusted_rand_index(table),
        "classes": classes.tolist(),
        "producers": (correct / in_class).tolist(),
        "users": (correct / np.maximum(in_cluster, 1)).tolist(),
        "confusion": confusion.tolist(),
        "unmatched": (in_class - confusion.sum(axis=1)).tolist(),
        "matching": {str(cluster): number for cluster, number in matching.items()},
        "pixels": total,
        "notes": [
            *(note for file in (labels, truth, ignore, against) if file is not None for note in file.notes),
            *_note_shapes_on_no_data(labels, truth),
        ],
    }
    if against is not None:
        first = _is_right(cases[:, 0], cases[:, 1], matching)
        second = _is_right(cases[:, 0], cases[:, 2], _match(*_contingency(cases[:, 0], cases[:, 2], counts)))
        gained, lost = int(counts[first & ~second].sum()), int(counts[second & ~first].sum())
        scores["z"] = (gained - lost) / max(gained + lost, 1) ** 0.5
    return scores


def _note_shapes_on_no_data(labels: LabelRaster, truth: LabelRaster) -> tuple[str, ...]:
    windows = Window.whole(truth.shape).split(_BLOCK, _BLOCK)
    coverages = (window_coverage(truth, window, lambda part: labels.read(part) > 0) for window in windows)
    notes = coverage_notes(truth, coverages)
    for note in notes:
        _log.warning("%s", note)
    return notes


def _count_cases(
    truth: LabelRaster, maps: list[LabelRaster], ignore: LabelRaster | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each combination of a class and the maps' labels that occurs, and its number of pixels."""
    cases: Counter[tuple[int, ...]] = Counter()
    seen: list[set[int]] = [set() for _ in range(len(maps) + 1)]
    for window in Window.whole(truth.shape).split(_BLOCK, _BLOCK):
        classes = truth.read(window)
        scored = classes > 0 if ignore is None else (classes > 0) & (ignore.read(window) == 0)
        if not scored.any():
            continue
        values, key = [], np.zeros(int(scored.sum()), np.int64)
        for raster, found in zip([truth, *maps], seen, strict=True):
            labels = (classes if raster is truth else raster.read(window))[scored]
            values.append(np.unique(labels))
            found.update(values[-1].tolist())
            if len(found) > _MOST_LABELS:
                raise InputError(f"{raster.name} holds over {_MOST_LABELS} labels. Give a class raster.")
            key = key * len(values[-1]) + np.searchsorted(values[-1], labels)
        keys, counts = np.unique(key, return_counts=True)
        places = np.unravel_index(keys, [len(distinct) for distinct in values])
        combinations = zip(
            *(distinct[place].tolist() for distinct, place in zip(values, places, strict=True)), strict=True
        )
        cases.update(dict(zip(combinations, counts.tolist(), strict=True)))
    if not cases:
        raise InputError(
            f"{truth.name} leaves no pixel to score: 0 means unlabelled. Check it, and "
            + option("--ignore")
            + "."
        )
    return np.array(list(cases)), np.array(list(cases.values()))


def _contingency(
    truth: np.ndarray, labels: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    classes, rows = np.unique(truth, return_inverse=True)
    clusters, columns = np.unique(labels, return_inverse=True)
    table = np.zeros((len(classes), len(clusters)), np.int64)
    np.add.at(table, (rows, columns), counts)
    return classes, clusters, table


def _match(classes: np.ndarray, clusters: np.ndarray, table: np.ndarray) -> dict[int, int]:
    """Cluster → class, by the Hungarian method. No data (0) is not a cluster."""
    rows, columns = linear_sum_assignment(table[:, clusters > 0], maximize=True)
    return dict(sorted(zip(clusters[clusters > 0][columns].tolist(), classes[rows].tolist(), strict=True)))


def _is_right(truth: np.ndarray, labels: np.ndarray, matching: dict[int, int]) -> np.ndarray:
    return np.array([matching.get(label, 0) for label in labels.tolist()]) == truth


def _normalised_mutual_information(table: np.ndarray) -> float:
    def entropy(counts: np.ndarray) -> float:
        shares = counts[counts > 0] / counts.sum()
        return float(-(shares * np.log(shares)).sum())

    separate = entropy(table.sum(axis=0)) + entropy(table.sum(axis=1))
    return float(np.clip(2 * (separate - entropy(table)) / separate, 0, 1)) if separate else 1.0


def _adjusted_rand_index(table: np.ndarray) -> float:
    def pairs(counts: np.ndarray) -> int:  # Python integers: these products overflow 64 bits on big scenes.
        return sum(count * (count - 1) // 2 for count in counts[counts > 1].tolist())

    both, rows, columns = pairs(table), pairs(table.sum(axis=1)), pairs(table.sum(axis=0))
    total = pairs(table.sum(keepdims=True))
    room = (rows + columns) * total - 2 * rows * columns
    return 2 * (both * total - rows * columns) / room if room else 1.0
