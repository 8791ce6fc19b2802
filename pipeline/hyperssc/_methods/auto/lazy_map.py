"""A stored model's map of a cube as a plain Dask graph, whose tasks paint the tiles that `apply` paints.

One task surveys the cube. Then each block becomes what `auto` would keep of it in scratch, takes a halo of
that from its neighbours, and is painted.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np

from hyperssc_storage.core.messages import in_python
from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import TILE_SIZE, Window, tiles_of
from hyperssc_storage.formats.lazy_arrays import graph_behind, lazy_mask, lazy_values

from ..._run.lazy_graphs import ChunkReader, computed_after
from ..._run.threads import single_threaded
from ..._scene.blocks import group_shape
from ..._scene.scene import Scene
from ..._scene.survey import Survey, require_distinct_pixels, survey_source
from ..._steps.job import map_confidence
from .features import (
    FeatureReader,
    ProjectedScene,
    StoredFeatures,
    no_features,
    project_strips,
    stores_features,
)
from .model import Model
from .objects import WIDEST_HALO

_LARGEST_BLOCK_SIDE = 1024
_LARGEST_BLOCK_BYTES = 128 << 20
# A block is held until its neighbours are read. Squares that are each read on their own bound that, however
# large the scene is. Chunks along their edges are computed again, so a square has at least so many a side.
_SQUARE_SIDE, _SQUARE_CHUNKS = 3072, 6


def predicted_maps(model: Model, source: Source, conform: Callable[[Survey], Survey]) -> tuple[Any, Any]:
    """Labels and confidence, as Dask arrays. `conform` makes a survey read `source` as the model does."""
    values, mask = lazy_values(source, group_shape(source)), lazy_mask(source, group_shape(source))
    survey = partial(_survey, source, conform)
    scene, shared = dask.delayed(survey, name="survey")(), dask.delayed(model, traverse=False)
    blank = _blank_pixel(source, model)

    down, across, squares = _spans(values, 0), _spans(values, 1), list[list[Any]]()
    for own_rows, rows in down:
        squares.append([])
        for own_columns, columns in across:
            square = Window(rows[0], rows[-1], columns[0], columns[-1])
            chunks = tuple(np.diff(rows).tolist()), tuple(np.diff(columns).tolist()), -1
            # The chunks wait for the survey, or they would pile up in memory meanwhile.
            blocks = [
                computed_after(array[square.slices].rechunk(chunks[: array.ndim], method="tasks"), scene)
                for array in (values, mask)
                if array is not None
            ]
            painted = _paint_square(scene, shared, blank, source.fill_gaps, blocks, _Places(rows, columns))
            squares[-1].append([painted[own_rows, own_columns]])
    both = dask.array.block(squares)
    labels, confidence = both[..., 0].astype(np.uint16), both[..., 1]
    if (shown := lazy_mask(replace(source, mask=source.map_mask))) is not None:
        shown = computed_after(shown.rechunk(labels.chunks, method="tasks"), scene)
        labels, confidence = labels * shown, dask.array.where(shown, confidence, np.float32(np.nan))
    return labels, confidence


def _paint_square(
    scene: Any, model: Any, blank: np.ndarray, has_gaps: bool, blocks: list[Any], places: "_Places"
) -> Any:
    """(y, x, 2): labels and confidence."""
    values, mask = blocks[0], blocks[1][..., None] if blocks[1:] else None

    def mapped(function: Callable[..., np.ndarray], *arrays: Any, like: np.ndarray) -> Any:
        chunks, meta = (*values.chunks[:2], like.shape), np.empty((0, 0, 0), like.dtype)
        return dask.array.map_blocks(function, *arrays, chunks=chunks, meta=meta)

    kept = mapped(_keep_block, values, mask, scene, model, like=blank)
    depth = {axis: WIDEST_HALO if kept.numblocks[axis] > 1 else 0 for axis in (0, 1)}
    around = dask.array.overlap.overlap(kept, {**depth, 2: 0}, boundary="none", allow_rechunk=False)
    completeness = mapped(_completeness, values, scene, like=np.empty(1, np.float32)) if has_gaps else None
    return mapped(_paint_block, around, completeness, scene, model, places, like=np.empty(2, np.float32))


class _Places:
    """Where the blocks of a square lie in the scene."""

    def __init__(self, rows: list[int], columns: list[int]) -> None:
        self._rows, self._columns = rows, columns

    def block(self, row: int, column: int) -> tuple[Window, Window]:
        """The block, and the block with its halo."""
        block = Window(*self._rows[row : row + 2], *self._columns[column : column + 2])
        square = Window(self._rows[0], self._rows[-1], self._columns[0], self._columns[-1])
        return block, block.pad(WIDEST_HALO, (square.bottom, square.right)).intersect(square)


@dataclass(frozen=True)
class _Block:
    """A reader of `values`, which lie at `window`."""

    values: np.ndarray
    window: Window

    def read(self, window: Window) -> np.ndarray:
        return self.values[window.within(self.window)]


def _survey(source: Source, conform: Callable[[Survey], Survey]) -> Scene:
    """The scene as `apply` reads it, without its pixels. It decides where to look as it goes."""
    if (values := graph_behind(source.reader)) is not None:
        source = replace(source, reader=ChunkReader(values), block_shape=None)
    if (mask := graph_behind(source.mask)) is not None:
        source = replace(source, mask=ChunkReader(mask))
    with single_threaded():
        survey = survey_source(source)
        require_distinct_pixels(survey, 1)
        survey = conform(survey)
    for note in survey.notes:
        logging.getLogger("hyperssc").warning("%s", in_python(note))
    return _with_pixels(survey.scene, np.empty((0, 0, 0)), None)


def _with_pixels(scene: Scene, values: np.ndarray, mask: np.ndarray | None) -> Scene:
    """Reads the arrays, from their corner."""
    whole = Window.whole(values.shape)
    allowed = None if mask is None else _Block(mask[..., 0], whole)
    source = replace(
        scene.source, reader=_Block(values, whole), mask=allowed, user_mask=None, map_mask=None, ortho=None
    )
    return replace(scene, source=source)


def _blank_pixel(source: Source, model: Model) -> np.ndarray:
    if stores_features(source):
        return no_features(model.projection, model.feature_type(source))
    return np.zeros(len(model.bands), source.dtype)


def _keep_block(values: np.ndarray, mask: np.ndarray | None, scene: Scene, model: Model) -> np.ndarray:
    blank, scene = _blank_pixel(scene.source, model), _with_pixels(scene, values, mask)
    kept = np.empty((*values.shape[:2], len(blank)), blank.dtype)
    with single_threaded():
        for tile in tiles_of(values.shape):
            if stores_features(scene.source):
                own = project_strips(model.projection, blank.dtype.name, scene.strips(tile))
            else:
                own = scene.read_screened(tile)
            kept[tile.slices] = blank if own is None else own
    return kept


def _completeness(values: np.ndarray, scene: Scene) -> np.ndarray:
    return _with_pixels(scene, values, None).completeness(Window.whole(values.shape))[..., None]


def _paint_block(
    kept: np.ndarray,
    completeness: np.ndarray | None,
    scene: Scene,
    model: Model,
    places: _Places,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    block, around = places.block(*block_id[:2])
    reader, dtype = _Block(kept, around), model.feature_type(scene.source)
    features: FeatureReader = (
        StoredFeatures(reader, scene.shape)
        if stores_features(scene.source)
        else ProjectedScene(scene.of_screened(reader), model.projection, dtype)
    )
    both = np.empty((*block.shape, 2), np.float32)
    with single_threaded():
        for tile in block.split(TILE_SIZE, TILE_SIZE):
            clusters, confidence = model.paint(model.objects_in(features, tile))
            part = tile.within(block)
            share = None if completeness is None else completeness[part][..., 0]
            both[part][..., 0] = np.r_[0, model.numbers].take(clusters)
            both[part][..., 1] = map_confidence(clusters, confidence, share)
    return both


def _spans(values: Any, axis: int) -> list[tuple[slice, list[int]]]:
    """For each square along an axis: the part that it paints, and its blocks' edges in the scene.

    Blocks are whole tiles, as like the cube's own chunks as memory allows. A tile on either side of a
    square gives its halo.
    """
    size, chunk = values.shape[axis], values.chunksize[axis]
    most = np.sqrt(_LARGEST_BLOCK_BYTES / (values.shape[2] * values.dtype.itemsize))
    side = max(1, int(min(chunk, most, _LARGEST_BLOCK_SIDE)) // TILE_SIZE) * TILE_SIZE
    last = size - WIDEST_HALO  # A block that is narrower than the halo joins the one before.
    edges, together = (
        [0, *range(side, last + 1, side), size],
        -(-max(_SQUARE_SIDE, _SQUARE_CHUNKS * chunk) // side),
    )
    spans = []
    for first in range(0, len(edges) - 1, together):
        own = edges[first : first + together + 1]
        start, stop = max(own[0] - TILE_SIZE, 0), size if own[-1] + TILE_SIZE > last else own[-1] + TILE_SIZE
        spans.append((slice(own[0] - start, own[-1] - start), sorted({start, *own, stop})))
    return spans
