"""Accuracy of a map against a truth, tile by tile. Ground truth enters the program here and nowhere else."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from hyperssc_storage.access.files import base_name
from hyperssc_storage.core.messages import command, option
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.labels.text import counted, listed

from .cases import Comparison, count_cases, shapes_on_no_data
from .names import Names, class_keys, has_names, merged_names, names_of

# What another pairing of the numbers would add to the overall accuracy.
_SIGN_OF_OTHER_NUMBERS = 0.1
_LEFT_OUT = {"trained": "that trained the map", "masked": "outside the map's own mask"}


def score_map(labels: LabelRaster, truth: LabelRaster) -> dict[str, Any]:
    """After matching clusters to classes one to one."""
    return score_scenes([Comparison(truth, (labels,))], [False])


def score_scenes(scenes: Sequence[Comparison], by_name: Sequence[bool]) -> dict[str, Any]:
    """Score the pixels that the truth labels. `by_name` says how the classes of each map are matched.

    A pixel that the map leaves empty, or gives to an unmatched cluster, counts as wrong.
    """
    cases, counts, left_out = count_cases(scenes)
    truth_names = merged_names(scene.truth for scene in scenes)
    names = [merged_names(maps) for maps in zip(*(scene.maps for scene in scenes), strict=True)]
    truth = _one_for_each_name(cases[:, 0], truth_names, names[0]) if by_name[0] else cases[:, 0]

    def matching_of(which: int) -> dict[int, int]:
        classes, clusters, table = _contingency(truth, cases[:, 1 + which], counts)
        if by_name[which]:
            return _match_by_name(classes, truth_names, clusters, names[which])
        return _best_match(classes, clusters, table)

    matching = matching_of(0)
    scores = _accuracies(*_contingency(truth, cases[:, 1], counts), matching)
    sides = (cases[:, 1], names[0]), (truth, truth_names)
    scores |= {
        "names": names_of(scores["classes"], truth_names),
        "match": "names" if by_name[0] else "best",
        "only_in_map": _names_of_one_side(*sides[0], *sides[1]) if by_name[0] else [],
        "only_in_truth": _names_of_one_side(*sides[1], *sides[0]) if by_name[0] else [],
        "left_out": left_out,
    }
    notes = [note for scene in scenes for note in shapes_on_no_data(scene)]
    if by_name[0] and not (has_names(names[0]) and has_names(truth_names)):
        best = _is_right(truth, cases[:, 1], _best_match(*_contingency(truth, cases[:, 1], counts)))
        is_doubtful = counts[best].sum() / counts.sum() - scores["oa"] > _SIGN_OF_OTHER_NUMBERS
        if is_doubtful or has_names(names[0]) or has_names(truth_names):
            notes.append(_by_number_note(is_doubtful))
    notes += _notes(scores, base_name(scenes[0].truth.name))
    for note in notes:
        logging.getLogger("hyperssc").warning("%s", note)
    scores["notes"] = list(dict.fromkeys([*(note for scene in scenes for note in scene.notes), *notes]))
    if len(by_name) > 1:
        first, second = _is_right(truth, cases[:, 1], matching), _is_right(truth, cases[:, 2], matching_of(1))
        gained, lost = int(counts[first & ~second].sum()), int(counts[second & ~first].sum())
        scores["z"] = (gained - lost) / max(gained + lost, 1) ** 0.5
    return scores


def _accuracies(
    classes: np.ndarray, clusters: np.ndarray, table: np.ndarray, matching: dict[int, int]
) -> dict[str, Any]:
    confusion = np.zeros((len(classes), len(classes)), np.int64)
    for cluster, pixels in zip(clusters.tolist(), table.T, strict=True):
        if cluster in matching:
            confusion[:, np.searchsorted(classes, matching[cluster])] += pixels
    total, correct = int(table.sum()), confusion.diagonal()
    in_class, in_cluster = table.sum(axis=1), confusion.sum(axis=0)
    overall, chance = correct.sum() / total, (in_class / total) @ (in_cluster / total)
    return {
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
    }


def _by_number_note(is_doubtful: bool) -> str:
    return (
        "The map and the truth do not both name their classes, so they were compared by number. "
        + (
            "They seem to be numbered differently, which makes this score far too low: "
            if is_doubtful
            else "If they are numbered differently, "
        )
        + "name the classes of both, or use "
        + command("score")
        + " with "
        + option("--match", "best")
        + "."
    )


def _notes(scores: dict[str, Any], truth: str) -> list[str]:
    labelled = scores["pixels"] + sum(scores["left_out"].values())
    notes = [
        f"Left out {counted(count, 'pixel')} of {truth} ({count / labelled:.1%}) {_LEFT_OUT[reason]}."
        for reason, count in scores["left_out"].items()
        if count
    ]
    for side, names in (("the map", scores["only_in_map"]), (truth, scores["only_in_truth"])):
        if names:
            notes.append(f"Only {side} has {listed(names)}: those pixels count as wrong.")
    return notes


def _contingency(
    truth: np.ndarray, labels: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    classes, rows = np.unique(truth, return_inverse=True)
    clusters, columns = np.unique(labels, return_inverse=True)
    table = np.zeros((len(classes), len(clusters)), np.int64)
    np.add.at(table, (rows, columns), counts)
    return classes, clusters, table


def _best_match(classes: np.ndarray, clusters: np.ndarray, table: np.ndarray) -> dict[int, int]:
    """Cluster → class, by the Hungarian method. No data (0) is not a cluster."""
    rows, columns = linear_sum_assignment(table[:, clusters > 0], maximize=True)
    return dict(sorted(zip(clusters[clusters > 0][columns].tolist(), classes[rows].tolist(), strict=True)))


def _match_by_name(classes: np.ndarray, truth: Names, clusters: np.ndarray, names: Names) -> dict[int, int]:
    class_of = dict(zip(class_keys(classes.tolist(), truth, names), classes.tolist(), strict=True))
    numbers = sorted({*clusters.tolist(), *names} - {0})
    keys = class_keys(numbers, names, truth)
    return {number: class_of[key] for number, key in zip(numbers, keys, strict=True) if key in class_of}


def _one_for_each_name(truth: np.ndarray, names: Names, map_names: Names) -> np.ndarray:
    """Classes of one name take the lowest of their numbers."""
    classes, places = np.unique(truth, return_inverse=True)
    keys = class_keys(classes.tolist(), names, map_names)
    lowest = dict(zip(keys[::-1], classes[::-1].tolist(), strict=True))
    return np.array([lowest[key] for key in keys])[places]


def _names_of_one_side(found: np.ndarray, names: Names, other_found: np.ndarray, other: Names) -> list[str]:
    numbers = sorted({*found.tolist(), *names} - {0})
    theirs = set(class_keys({*other_found.tolist(), *other} - {0}, other, names))
    keys = class_keys(numbers, names, other)
    return names_of((number for number, key in zip(numbers, keys, strict=True) if key not in theirs), names)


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
