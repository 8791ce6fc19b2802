"""A source with the user's masks: which pixels of a scene are to be mapped."""

import random
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from ..access.cropping import cut_source
from ..access.files import base_name, digest
from ..access.readers import BothMasks, Cropped
from ..core.errors import InputError
from ..core.messages import option
from ..core.source import Reader, Source
from ..core.windows import TILE_SIZE, Window
from .grid import SceneGrid

if TYPE_CHECKING:  # Imported late, so that a run without a mask does not load the vector readers.
    from .mask_files import Mask

# A share from this many tiles is good to a few points, and takes a second at most.
_TILES_COUNTED = 128


def with_masks(source: Source, given: Sequence[Any], *, crop: bool = False) -> Source:
    """A pixel must pass all. With `crop`, the scene is cut to the box round those that do."""
    if not given:
        if crop:
            raise InputError(option("--crop") + " cuts the scene to a mask. Give " + option("--mask") + ".")
        return source
    from .mask_files import open_mask

    grid = SceneGrid.of(source)
    masks = [open_mask(mask, grid, option("--mask")) for mask in given]
    kept: Reader = reduce(BothMasks, masks)  # type: ignore[arg-type]
    extent = reduce(Window.intersect, (mask.extent for mask in masks))
    notes = [note for mask in masks for note in (*mask.notes, _share_note(mask, grid))]
    if len(masks) > 1:
        notes.append(f"Together the masks keep {_share(kept, extent, grid)} of the scene.")
    fingerprint = reduce(digest, (mask.fingerprint for mask in masks), source.fingerprint)
    if crop:
        if (box := _bounding_box(kept, extent)) is None:
            raise InputError("No pixel of the scene is left by " + option("--mask") + ". " + " ".join(notes))
        source, kept, fingerprint = cut_source(source, box), Cropped(kept, box), digest(fingerprint, box)
        notes.append(option("--crop") + f" cut the scene to {source.window or box}.")
    return replace(
        source,
        mask=kept if source.mask is None else BothMasks(source.mask, kept),
        user_mask=kept if source.user_mask is None else BothMasks(source.user_mask, kept),
        files=source.files + tuple(file for mask in masks for file in mask.files),
        fingerprint=fingerprint,
        notes=(*source.notes, *notes),
    )


def _share_note(mask: "Mask", grid: SceneGrid) -> str:
    return f"The mask {base_name(mask.name)} keeps {_share(mask, mask.extent, grid)} of the scene."


def _share(mask: Reader, extent: Window, grid: SceneGrid) -> str:
    tiles = list(extent.split(TILE_SIZE, TILE_SIZE))
    counted = random.Random(0).sample(tiles, min(len(tiles), _TILES_COUNTED))
    kept = sum(int(mask.read(tile).sum()) for tile in counted) / max(1, sum(tile.size for tile in counted))
    share, is_exact = kept * extent.size / Window.whole(grid.shape).size, len(counted) == len(tiles)
    if share < 0.001 and (share or not is_exact):
        return "under 0.1%"
    return "about " * (not is_exact) + f"{share:.1%}".replace(".0%", "%")


def _bounding_box(mask: Reader, extent: Window) -> Window | None:
    """Blocks are read from the edges inwards, so that most need not be read at all."""

    def depth(block: Window) -> int:
        sides = zip(vars(block).values(), vars(extent).values(), strict=True)
        return min(abs(own - outer) for own, outer in sides)

    box = None
    for block in sorted(extent.split(4 * TILE_SIZE, 4 * TILE_SIZE), key=depth):
        if (box is None or block.intersect(box) != block) and (kept := mask.read(block)).any():
            rows = block.top + np.flatnonzero(kept.any(axis=1))
            columns = block.left + np.flatnonzero(kept.any(axis=0))
            if box is not None:
                rows, columns = np.r_[rows, box.top, box.bottom - 1], np.r_[columns, box.left, box.right - 1]
            box = Window(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)
    return box
