"""The map at each number of clusters, as tables of atoms whose colours hold from one number to the next."""

from typing import Any

import numpy as np

from hyperssc_storage.stores.result_store import Result

from .atom_model import AtomModel
from .next_commands import NextCommands
from .overview import Overview
from .packing import pack_bytes

_LEAST_COUNT, _USUAL_MOST, _MOST_COUNT = 2, 24, 48
_PAST_OWN_COUNT = 6


def counts_data(
    result: Result, model: AtomModel, labels: Overview, atoms: Overview, commands: NextCommands
) -> dict[str, Any]:
    attributes = result.attributes
    own = attributes["n_clusters"]
    cuts = model.cuts(range(_LEAST_COUNT, min(max(_USUAL_MOST, own + _PAST_OWN_COUNT), _MOST_COUNT) + 1))
    pixels = np.zeros((own + 1, cuts.shape[1] + 1))
    for places, nearest in zip(labels.values, atoms.values, strict=True):
        np.add.at(pixels, (places, nearest), 1)
    start = min(max(own - _LEAST_COUNT, 0), len(cuts) - 1)
    colours = steady_colours(cuts, start, pixels[1:, 1:].argmax(axis=0), pixels[1:, 1:].sum(axis=0))
    is_plain_cut = attributes["request"]["labels"] is None and "relabellings" not in attributes
    steps = (commands.cluster_into(_LEAST_COUNT + place) for place in range(len(cuts)))
    return {
        "least": _LEAST_COUNT,
        "own": own if is_plain_cut else None,
        "levels": pack_bytes((colours + 1).astype(np.uint8).tobytes()),
        "commands": [(step.command, step.report) for step in steps],
    }


def steady_colours(cuts: np.ndarray, start: int, own: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """`cuts` with their clusters renumbered so that few pixels change colour from one to the next.

    `cuts[start]` follows `own`, each atom's place in the result's legend, and the others follow outwards.
    """
    colours = np.empty_like(cuts)
    colours[start] = _matched(cuts[start], own, pixels)
    for place in range(start + 1, len(cuts)):
        colours[place] = _matched(cuts[place], colours[place - 1], pixels)
    for place in reversed(range(start)):
        colours[place] = _matched(cuts[place], colours[place + 1], pixels)
    return colours


def _matched(cut: np.ndarray, before: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    from scipy.optimize import linear_sum_assignment

    overlap = np.zeros((cut.max() + 1, max(cut.max(), before.max()) + 1))
    np.add.at(overlap, (cut, before), pixels)
    return linear_sum_assignment(overlap, maximize=True)[1][cut]
