"""`--min-pixels`: each small patch joins its largest neighbour, as in GDAL's sieve, on a map of any size.

In a round, a small patch follows its largest neighbour if that is larger than itself, and takes the class at
the end of the chain. Of equal patches, the one that starts first counts as larger, so chains have no loops
and the map does not depend on the blocks. Rounds go on until no patch moves.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, permutations
from typing import Any

import numpy as np

from hyperssc_storage.core.patches import (
    BlockPatches,
    JoinedPieces,
    Patches,
    block_number,
    blocks_of,
    find_patches,
    join_pieces,
    neighbours,
)
from hyperssc_storage.core.source import Reader
from hyperssc_storage.core.windows import Window, tiles_touching
from hyperssc_storage.work.scratch import ScratchRaster

from ..._run.stages import Outputs, Stages


@dataclass(frozen=True)
class _Choices:
    """What a block can tell of where its patches go."""

    ends: np.ndarray
    """For each patch, where its chain ends or reaches a piece. A piece is its own end."""
    choosers: np.ndarray
    """The small pieces with a larger neighbour in the block, as places among the pieces."""
    chosen: Patches
    """That neighbour's size and start, and the class at the end of its chain."""
    through: np.ndarray
    """The piece that this chain reaches, or −1."""


@dataclass(frozen=True)
class _Round:
    index: ScratchRaster
    """Each pixel's patch within its block."""
    found: Outputs[BlockPatches]
    choices: Outputs[_Choices]

    def read(self, window: Window, piece_classes: np.ndarray | None = None) -> np.ndarray:
        """A block after the round, given the classes that its pieces take."""
        number = block_number(window, self.index.shape)
        found = self.found[number]
        classes = found.patches.classes
        if piece_classes is not None:
            classes[found.pieces] = piece_classes
        return classes[self.choices[number].ends][self.index.read(window)]


def sieve(start: Reader, shape: tuple[int, int], min_pixels: int, stages: Stages) -> Reader:
    """A reader of whole blocks. A patch stays under `min_pixels` only if no-data is all round it."""
    blocks = blocks_of(shape)
    earlier: Any = start
    arguments: Iterable[tuple[Any, ...]] = zip(blocks)
    for turn in count(1):
        stage = f"sieve{turn}"
        index = stages.layer(stage, shape, "int32")
        found = stages.map(stage, partial(_find, earlier, index), list(arguments), BlockPatches)
        if turn > 1:
            earlier.index.folder.remove()
        joined = join_pieces(found, shape)
        with_wholes = list(zip(blocks, map(joined.patches.take, joined.of_block), strict=True))
        choose = partial(_choose, index, found, min_pixels)
        earlier = _Round(index, found, stages.map(f"{stage}.choose", choose, with_wholes, _Choices))
        classes, any_moved = _follow_chains(joined, earlier.choices, min_pixels)
        if not any_moved:
            break
        arguments = zip(blocks, map(classes.take, joined.of_block), strict=True)
    return earlier


def _find(earlier: Any, index: ScratchRaster, arguments: tuple[Any, ...]) -> BlockPatches:
    block = arguments[0]
    patch_of_pixel, found = find_patches(earlier.read(*arguments), block, index.shape[1])
    for tile in tiles_touching(block, index.shape):
        index.write(tile, patch_of_pixel[tile.within(block)])
    return found


def _choose(
    index: ScratchRaster, all_found: Outputs[BlockPatches], min_pixels: int, item: tuple[Window, Patches]
) -> _Choices:
    block, wholes = item
    found = all_found[block_number(block, index.shape)]
    patches, pieces = found.patches, found.pieces
    patches.sizes[pieces], patches.starts[pieces] = wholes.sizes, wholes.starts
    order = np.lexsort((-patches.starts, patches.sizes))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))

    has_data, best = patches.classes > 0, rank.copy()
    is_small = has_data & (patches.sizes < min_pixels)
    for first, second in neighbours(index.read(block)):
        differ = first != second
        for ours, theirs in permutations([first[differ], second[differ]]):
            counts = is_small[ours] & has_data[theirs]
            np.maximum.at(best, ours[counts], rank[theirs[counts]])
    targets = order[best]

    choosers = np.flatnonzero(targets[pieces] != pieces)
    chosen = targets[pieces[choosers]]
    targets[pieces] = pieces
    ends = _ends_of_chains(targets)
    place_among_pieces = np.full(len(ends), -1)
    place_among_pieces[pieces] = np.arange(len(pieces))
    neighbour = replace(patches.take(chosen), classes=patches.classes[ends[chosen]])
    return _Choices(ends.astype(np.int32), choosers, neighbour, place_among_pieces[ends[chosen]])


def _follow_chains(
    joined: JoinedPieces, choices: Iterable[_Choices], min_pixels: int
) -> tuple[np.ndarray, bool]:
    """The class that each patch of `joined` takes, and whether any patch of the map moves."""
    patches, any_moved = joined.patches, False
    ours, theirs = np.c_[joined.contacts, joined.contacts[::-1]]
    candidates = [(ours, theirs, *vars(patches.take(theirs)).values())]
    for wholes, block in zip(joined.of_block, choices, strict=True):
        through = np.r_[wholes, -1][block.through]
        candidates.append((wholes[block.choosers], through, *vars(block.chosen).values()))
        any_moved |= bool((block.ends != np.arange(len(block.ends))).any())
    choosers, through, classes, sizes, starts = map(np.concatenate, zip(*candidates, strict=True))

    own = patches.take(choosers)
    is_larger = (sizes > own.sizes) | ((sizes == own.sizes) & (starts < own.starts))
    allowed = np.flatnonzero(is_larger & (own.sizes < min_pixels) & (own.classes > 0) & (classes > 0))
    largest_first = allowed[np.lexsort((starts[allowed], -sizes[allowed]))]
    movers, firsts = np.unique(choosers[largest_first], return_index=True)
    best = largest_first[firsts]
    taken, targets = patches.classes.copy(), np.arange(len(patches.classes))
    taken[movers], targets[movers] = classes[best], np.where(through[best] < 0, movers, through[best])
    return taken[_ends_of_chains(targets)], any_moved or len(movers) > 0


def _ends_of_chains(targets: np.ndarray) -> np.ndarray:
    while ((further := targets[targets]) != targets).any():
        targets = further
    return targets
