"""Known classes for a campaign: one file for all of its scenes, or a folder with a file for each."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.listing import files_named_after, is_plain_folder
from hyperssc_storage.labels.alignment import Misplaced
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.labels.text import listed

from ..label_inputs import Gridded, grid_of, is_array, open_beside
from .joint_scene import CampaignLayout


def open_campaign_labels(
    given: Any, scenes: Mapping[str, Gridded], class_field: str | None, role: str = "labels"
) -> dict[str, LabelRaster]:
    """For the scenes that have any. A class has one number in all of them."""
    if is_array(given):
        raise InputError("An array for " + role + " fits one scene. For a campaign, give a file or a folder.")
    grids = {stem: replace(grid_of(scene), stem=stem) for stem, scene in scenes.items()}
    opener = partial(open_beside, role=role, class_field=class_field)
    if isinstance(given, str | os.PathLike) and is_plain_folder(os.fspath(given)):
        files = files_named_after(os.fspath(given), grids)
        known = _numbered_alike({stem: opener(grids[stem], file) for stem, file in files.items()})
    else:
        known = _on_each_scene(partial(opener, given=given), grids, role)
    if len(known) < len(grids) and role == "labels":
        logging.getLogger("hyperssc").warning(
            "%d of the %d scenes have labels; the others take their classes from those.",
            len(known),
            len(grids),
        )
    if len(known) < len(grids) and role == "truth":
        logging.getLogger("hyperssc").warning(
            "Only %d of the %d scenes are scored. The truth misses, or is not on the grid of, %s.",
            len(known),
            len(grids),
            listed([stem for stem in grids if stem not in known]),
        )
    return known


def joint_labels(known: Mapping[str, LabelRaster], layout: CampaignLayout, fingerprint: str) -> LabelRaster:
    rasters = [known[stem] for stem in sorted(known)]
    return LabelRaster(
        layout.reader(known, "int32"),
        rasters[0].name + " and the other scenes' labels" * (rasters[0].name != rasters[-1].name),
        layout.shape,
        fingerprint,
        class_names={number: name for raster in rasters[::-1] for number, name in raster.class_names.items()},
        class_colours={n: code for raster in rasters[::-1] for n, code in raster.class_colours.items()},
    )


def _on_each_scene(
    open_on: Callable[[SceneGrid], LabelRaster], grids: Mapping[str, SceneGrid], role: str
) -> dict[str, LabelRaster]:
    known, misses = {}, []
    for stem, grid in grids.items():
        try:
            known[stem] = open_on(grid)
        except Misplaced as miss:
            misses.append(miss)
    if not known:
        raise misses[0]
    by_position = [
        stem
        for stem, labels in known.items()
        if (labels.georeference == Georeference() or grids[stem].map_grid is None)
        and not getattr(labels.reader, "names_scenes", False)
    ]
    if by_position and len(known) > 1:
        one, other = by_position[0], next(stem for stem in known if stem != by_position[0])
        raise InputError(
            f"{known[one].name} goes by row and column, and would fit both {one} and {other}. Give "
            + (option("--labels") if role == "labels" else "instead")
            + f" a folder with a file for each labelled scene, named like it: {one}.tif, {other}.csv."
        )
    return known


def _numbered_alike(known: dict[str, LabelRaster]) -> dict[str, LabelRaster]:
    """Each file numbers the names that it holds. Where files disagree, they are numbered anew."""
    pairs = {
        (number, name.casefold()) for each in known.values() for number, name in each.class_names.items()
    }
    names = sorted({name for _, name in pairs})
    if len(pairs) == len(names) == len({number for number, _ in pairs}):
        return known
    numbers, renumbered = {name: number for number, name in enumerate(names, 1)}, {}
    for stem, labels in known.items():
        table = np.full(max(labels.class_names, default=0) + 2, -1, np.int32)
        table[0] = 0
        for number, name in labels.class_names.items():
            table[number] = numbers[name.casefold()] if number else 0
        renumbered[stem] = LabelRaster(
            _Renumbered(labels, table),
            labels.name,
            labels.shape,
            labels.fingerprint,
            class_names={int(table[number]): name for number, name in labels.class_names.items() if number},
            notes=labels.notes,
            class_colours={
                int(table[n]): code for n, code in labels.class_colours.items() if n in labels.class_names
            },
        )
    return renumbered


@dataclass(frozen=True, eq=False)
class _Renumbered:
    labels: LabelRaster
    table: np.ndarray
    """The new number for each old one; −1 for a class without a name."""

    def read(self, window: Window) -> np.ndarray:
        numbers = self.table.take(self.labels.read(window), mode="clip")
        if (numbers < 0).any():
            raise InputError(
                f"{self.labels.name} has a class without a name, and the other scenes' labels can be matched "
                "by name only. Give every class a name, or the same number in all files."
            )
        return numbers
