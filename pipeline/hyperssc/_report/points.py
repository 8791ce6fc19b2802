"""The points to label: those that `suggest` picks, and the answers of earlier rounds."""

from dataclasses import dataclass

import numpy as np

from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import GIVEN_LABELS, Result

from .._driver.atom_maps import NEAREST, TYPICALITY, how_to_get_atoms
from .._driver.suggesting import choose_points
from .overview import values_at

_POINTS_A_CLUSTER = 3
_LEAST_POINTS, _MOST_POINTS = 12, 150
_MOST_GIVEN = 20_000
_NO_POINTS = np.empty((0, 4), np.int64)
_LACKS_GIVEN = "The labels that this result was made with are not in the download. Add them to it."


@dataclass(frozen=True)
class PointsToLabel:
    suggested: np.ndarray
    """(point, 4): row, column, cluster and atom."""
    given: np.ndarray
    """The same, with the class that the pixel was given."""
    notes: list[str]


def points_to_label(result: Result) -> PointsToLabel:
    was_labelled = result.attributes["request"]["labels"] is not None
    if NEAREST not in result:
        why = f"This result has no suggested points: {how_to_get_atoms(result)}"
        notes = [f"{why} You can still click on the map to add points."]
        return PointsToLabel(_NO_POINTS, _NO_POINTS, notes + [_LACKS_GIVEN] * was_labelled)
    count = min(max(_POINTS_A_CLUSTER * result.attributes["n_clusters"], _LEAST_POINTS), _MOST_POINTS)
    chosen = choose_points(result, count)
    atoms = values_at(result.array(NEAREST).read, result.shape, chosen.rows, chosen.columns)
    given, notes = _earlier_answers(result) if was_labelled else (_NO_POINTS, [])
    return PointsToLabel(np.c_[chosen.rows, chosen.columns, chosen.clusters, atoms], given, notes)


def _earlier_answers(result: Result) -> tuple[np.ndarray, list[str]]:
    found, lost = _NO_POINTS, 0
    for block in blocks_of(result.shape):
        classes, lost_here = _given_classes(result, block)
        lost += lost_here
        y, x = np.nonzero(classes)
        if len(found) + len(y) > _MOST_GIVEN:
            return _NO_POINTS, [_LACKS_GIVEN]
        if len(y):
            atoms = result.array(NEAREST).read(block)[y, x]
            found = np.r_[found, np.c_[y + block.top, x + block.left, classes[y, x], atoms]]
    note = (
        f"The download lacks {lost:,} of the earlier answers, which --min-pixels gave to a neighbouring "
        "class. Add them from your earlier file, or label on the result before it."
    )
    return found, [note] if lost else []


def _given_classes(result: Result, block: Window) -> tuple[np.ndarray, int]:
    """The class that each pixel was given, or 0; and how many given pixels no longer tell theirs."""
    if GIVEN_LABELS in result:
        return result.array(GIVEN_LABELS).read(block), 0
    # Format 2 marks them as pixels not to suggest, and the sieve leaves no confidence in those that it moves.
    labels = result.array("labels").read(block)
    was_given = (labels > 0) & (result.array(TYPICALITY).read(block) == 0)
    is_kept = was_given & (result.array("confidence").read(block) > 0)
    return labels * is_kept, int((was_given & ~is_kept).sum())
