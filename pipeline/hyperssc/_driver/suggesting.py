"""Which pixels of a result are most worth labelling. The atoms' graph picks atoms, and this picks pixels."""

import logging
from collections.abc import Iterator

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.source import Reader
from hyperssc_storage.core.windows import Window
from hyperssc_storage.exports.points import MapPoints, check_points_path, export_points
from hyperssc_storage.stores.result_store import Result

from .atom_maps import NEAREST, TYPICALITY, require_atom_graph
from .label_inputs import open_area
from .outputs import refuse_own_input
from .rereading import inputs_of

MOST_POINTS = 10_000
# Thousands of pixels for each atom. More would hardly change their shares, and take longer than seconds.
_ENOUGH_PIXELS = 1 << 24
# Knuth's multiplicative hash, so that equally typical pixels are not all taken from one corner.
_SCATTER = 2_654_435_761


def suggest(
    result: Result, count: int, output: str | None, within: str | None, *, overwrite: bool
) -> MapPoints:
    if not 1 <= count <= MOST_POINTS:
        raise InputError(
            option("-n")
            + f" must be from 1 to {MOST_POINTS:,}, not {count}. Three for each class is a start."
        )
    if output is not None:
        refuse_own_input([output], [within, *inputs_of(result)])
        check_points_path(output, overwrite=overwrite)
    points = choose_points(
        result, count, None if within is None else open_area(result, within, option("--within"))
    )
    if (found := len(points.rows)) < count:
        where = "" if within is None else " inside " + option("--within")
        if not found:
            raise InputError(
                f"{result.store} has no pixel" + where + " that holds data and has no label yet."
            )
        logging.getLogger("hyperssc").warning(
            "Only %d pixels%s hold data and have no label yet.", found, where
        )
    if (ortho := result.ortho) is not None:
        points = points.on_map_grid(ortho)
    if output is not None:
        export_points(points, output)
    return points


def choose_points(result: Result, count: int, within: Reader | None = None) -> MapPoints:
    """At most `count` pixels, most useful first."""
    model = require_atom_graph(result, "suggest points on")
    blocks, askable = [], np.zeros(model.n_atoms, np.int64)
    everywhere = blocks_of(result.shape)
    shuffled = [everywhere[place] for place in np.random.default_rng(0).permutation(len(everywhere))]
    for block, atoms, typicality in _askable(result, shuffled, within):
        blocks.append(block)
        askable += np.bincount(atoms[typicality > 0], minlength=len(askable) + 1)[1:]
        if askable.sum() >= _ENOUGH_PIXELS:
            break
    count = min(count, int(askable.sum()))
    chosen = model.most_informative(askable, count) if count else np.empty(0, int)

    # An atom that is chosen twice gives its two most typical pixels.
    wanted = np.bincount(chosen + 1, minlength=len(askable) + 1)
    best = np.empty((5, 0), np.int64)
    for block, atoms, typicality in _askable(result, blocks, within):
        y, x = np.nonzero((wanted[atoms] > 0) & (typicality > 0))
        rows, columns = y + block.top, x + block.left
        merit = (
            typicality[y, x].astype(np.int64) << 32
            | ((rows * 1_000_003 + columns) % 2**31 * _SCATTER) % 2**32
        )
        clusters = result.array("labels").read(block)[y, x]
        best = np.c_[best, np.stack([atoms[y, x], merit, rows, columns, clusters])]
        best = best[:, np.lexsort((-best[1], best[0]))]
        best = best[:, earlier_equals(best[0]) < wanted[best[0]]]
    turns = np.argsort(chosen, kind="stable")
    turns = turns[earlier_equals(chosen[turns]) < askable[chosen[turns]]]
    rows, columns, clusters = best[2:, np.argsort(turns)]
    return MapPoints(rows, columns, clusters, result.georeference)


def _askable(
    result: Result, blocks: list[Window], within: Reader | None
) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
    """Of each block that has any: its atoms, and its typicality, which is 0 where no point may lie."""
    for block in blocks:
        allowed = np.True_ if within is None else within.read(block)
        if allowed.any() and (typicality := result.array(TYPICALITY).read(block) * allowed).any():
            yield block, result.array(NEAREST).read(block), typicality


def earlier_equals(ascending: np.ndarray) -> np.ndarray:
    """How many equal values come before each."""
    return np.arange(len(ascending)) - np.searchsorted(ascending, ascending)
