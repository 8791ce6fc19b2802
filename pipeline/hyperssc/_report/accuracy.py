"""Scores against a truth, arranged for a table and a matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hyperssc_storage.access.files import base_name
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.stores.result_store import Result

from .._driver.measuring.scoring import score_result
from .._steps.settings import MAX_CLUSTERS
from .legend import LegendEntry
from .wording import one_line


@dataclass(frozen=True)
class ClassRow:
    number: int
    name: str
    clusters: list[LegendEntry]
    pixels: int
    producers: float
    users: float


@dataclass(frozen=True)
class Accuracy:
    truth_name: str
    match: str
    """How classes were paired: by "names", or the "best" way."""
    pixels: int
    overall: dict[str, str]
    rows: list[ClassRow]
    confusion: list[list[int]]
    """A row and a column for each of `rows`, and a last column for the rest of each class's pixels."""
    classes_left_out: int
    notes: list[str]

    def as_data(self) -> dict[str, Any]:
        """For the chart."""
        rows = [{"number": row.number, "name": row.name, "pixels": row.pixels} for row in self.rows]
        return {"rows": rows, "confusion": self.confusion, "match": self.match}


def accuracy_of(result: Result, truth: LabelRaster, legend: list[LegendEntry]) -> Accuracy:
    scores = score_result(result, truth)
    confusion = np.array(scores["confusion"])
    sizes = confusion.sum(axis=1) + scores["unmatched"]
    # A truth may have thousands of classes, and the matrix grows as their square.
    shown = np.sort(np.argsort(-sizes, kind="stable")[:MAX_CLUSTERS])
    confusion = confusion[np.ix_(shown, shown)]

    rows = []
    for place in shown.tolist():
        number = scores["classes"][place]
        name = one_line(scores["names"][place])
        clusters = [entry for entry in legend if scores["matching"].get(str(entry.number)) == number]
        accuracies = scores["producers"][place], scores["users"][place]
        rows.append(ClassRow(number, name, clusters, int(sizes[place]), *accuracies))
    overall = {
        "Overall accuracy": f"{scores['oa']:.1%}",
        "Average accuracy": f"{scores['aa']:.1%}",
        "Kappa": f"{scores['kappa']:.3f}",
        "NMI": f"{scores['nmi']:.3f}",
        "ARI": f"{scores['ari']:.3f}",
    }
    return Accuracy(
        one_line(base_name(truth.name)),
        scores["match"],
        scores["pixels"],
        overall,
        rows,
        np.column_stack([confusion, sizes[shown] - confusion.sum(axis=1)]).tolist(),
        len(sizes) - len(shown),
        scores["notes"],
    )
