"""Splits and merges as one table: from a pixel's old cluster and its atom to its new cluster."""

from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.windows import Window
from hyperssc_storage.labels.classes import class_key
from hyperssc_storage.stores.result_store import Result, StoredArray

from ..._run.stages import Stages
from ..atom_maps import NEAREST, require_atom_graph
from .changes import Changes

if TYPE_CHECKING:
    from ..._methods.auto.model import Model


@dataclass(frozen=True)
class Regrouping:
    """A cluster's place is its index among the ascending numbers, from 1. No data is 0."""

    labels: StoredArray
    nearest: StoredArray | None
    """Each pixel's atom from 1; None if nothing is split."""
    old_numbers: np.ndarray
    numbers: np.ndarray
    table: np.ndarray
    """The new place, by old place and atom. It has one column if nothing is split."""
    names: dict[int, str]
    colours: dict[int, str]

    def old_places(self, window: Window) -> np.ndarray:
        return _places(self.labels.read(window), self.old_numbers)

    def read(self, window: Window) -> np.ndarray:
        """The new places."""
        return self.regroup(self.old_places(window), window)

    def regroup(self, old_places: np.ndarray, window: Window) -> np.ndarray:
        return self.table[old_places, 0 if self.nearest is None else self.nearest.read(window)]

    def carry_into(self, model: "Model") -> "Model":
        """The model that paints the new clusters."""
        by_atom = self.table if self.nearest is None else self.table[:, 1:]
        return model.regrouped(
            by_atom[_places(model.numbers, self.old_numbers)].astype(int) - 1, self.numbers
        )


@dataclass(frozen=True)
class _AtomCounts:
    pixels: np.ndarray
    """(cluster to be split, atom)"""


def plan_regrouping(result: Result, changes: Changes, parts: dict[int, np.ndarray]) -> Regrouping:
    """`parts` is what `split_atoms` gave."""
    old_numbers = result.values("cluster")
    # The number of each old cluster's part, by atom, with no data as row and column 0.
    width = 1 + len(next(iter(parts.values()), ()))
    after_splits = np.repeat(np.r_[0, old_numbers][:, None], width, axis=1)
    for number, part_of_atom in parts.items():
        after_splits[np.searchsorted(old_numbers, number) + 1, 1:] = part_of_atom

    names = {number: name for number, name in result.class_names.items() if name and number in old_numbers}
    names |= {row.cluster: row.name for row in changes.rows if row.name}
    merged_into = _merge(names, changes)
    after_merges = np.arange(after_splits.max() + 1)
    after_merges[list(merged_into)] = list(merged_into.values())
    numbers = np.unique(after_merges[after_splits])[1:]

    stored = sorted(result.class_colours.items(), reverse=True)
    kept = {merged_into.get(number, number): colour for number, colour in stored}
    # In reverse, so that the lowest cluster of a class has the last word.
    chosen = {
        merged_into.get(row.cluster, row.cluster): row.colour for row in changes.rows[::-1] if row.colour
    }
    return Regrouping(
        result.array("labels"),
        result.array(NEAREST) if parts else None,
        old_numbers,
        numbers,
        _places(after_merges[after_splits], numbers),
        _name_parts(
            {number: names[number] for number in numbers.tolist() if number in names}, names, changes
        ),
        kept | chosen,
    )


def split_atoms(results: list[Result], changes: Changes, stages: Stages) -> dict[int, np.ndarray]:
    """For each cluster to be split, the number of the part that each atom goes to in all the scenes."""
    model = require_atom_graph(results[0], "split a cluster of")
    counting = partial(_count_atoms, list(changes.parts), model.n_atoms)
    blocks = [
        (result.array("labels"), result.array(NEAREST), block)
        for result in results
        for block in blocks_of(result.shape)
    ]
    counts = stages.reduce("split", stages.map("split", counting, blocks, _AtomCounts))
    parts = {}
    for (number, numbers), pixels in zip(changes.parts.items(), counts.pixels, strict=True):
        if (most := np.count_nonzero(pixels)) >= len(numbers):
            part = model.split(pixels, len(numbers))
            sizes = np.bincount(part, pixels, len(numbers))
            most = np.count_nonzero(sizes)
        if most < len(numbers):
            raise InputError(
                f"Cluster {number} is too small or too uniform for {len(numbers)} parts: its "
                f"{pixels.sum():,} pixels allow {most}. Ask for fewer, or cluster a "
                + option("--window")
                + " round it."
            )
        parts[number] = np.take(numbers, np.argsort(np.argsort(-sizes, kind="stable")))[part]
    return parts


def _count_atoms(
    numbers: list[int], n_atoms: int, maps: tuple[StoredArray, StoredArray, Window]
) -> _AtomCounts:
    labels, nearest, block = maps
    clusters, atoms = labels.read(block), nearest.read(block)
    counts = [np.bincount(atoms[clusters == number], minlength=n_atoms + 1)[1:] for number in numbers]
    return _AtomCounts(np.array(counts))


def _merge(names: dict[int, str], changes: Changes) -> dict[int, int]:
    """The clusters that have a name of the table's in common with a lower one, and the lowest of those."""
    listed = {class_key(row.name) for row in changes.rows if row.name}
    lowest = {class_key(names[number]): number for number in sorted(names, reverse=True)}
    return {
        number: lowest[key]
        for number, name in names.items()
        if (key := class_key(name)) in listed and lowest[key] != number
    }


def _name_parts(final: dict[int, str], given: dict[int, str], changes: Changes) -> dict[int, str]:
    """New parts of "wood" become "wood 2" and so on: with its own name, they would merge again."""
    for number, (_, *others) in changes.parts.items():
        for other in others:
            if number in given and other not in given:
                taken = set(map(class_key, final.values()))
                candidates = (f"{given[number]} {suffix}" for suffix in count(2))
                final[other] = next(name for name in candidates if class_key(name) not in taken)
    return final


def _places(labels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    lookup = np.zeros(1 << 16, np.uint16)
    lookup[numbers] = np.arange(1, len(numbers) + 1)
    return lookup[labels]
