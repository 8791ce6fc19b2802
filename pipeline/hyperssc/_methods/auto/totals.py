"""What the scene says about the atoms: their pixels, the borders between them, and the labels on them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hyperssc_storage.core.windows import Window

from ..._kernels.reduce.superpixels import shared_borders
from ..._run.stages import Output
from ..._steps.job import Job, KnownLabels
from .examples import Examples, merge_examples, tile_examples
from .features import FeatureLayer
from .objects import Atoms


@dataclass(frozen=True)
class AtomTotals:
    mass: np.ndarray
    """Each atom's number of pixels."""
    scatter: float
    """Sum of squared distances from pixels to their atoms."""
    pairs: np.ndarray
    """The pairs of atoms whose objects touch, as flat indices of an (atom, atom) matrix. They may repeat."""
    lengths: np.ndarray
    """The length of each pair's border."""
    examples: Examples | None = None

    @property
    def borders(self) -> np.ndarray:
        return np.bincount(self.pairs, self.lengths, len(self.mass) ** 2).reshape(len(self.mass), -1)


def count_totals(job: Job, features: FeatureLayer, atoms: Atoms) -> AtomTotals:
    stages = job.stages
    work = partial(_tile_totals, features, stages.here("objects.atoms", lambda: atoms, Atoms), job.known)
    parts = stages.map("objects", work, job.scene.tiles, AtomTotals)
    return stages.reduce("graph", parts, partial(_add_totals, job.known))


def _tile_totals(
    features: FeatureLayer, stored: Output[Atoms], known: KnownLabels | None, window: Window
) -> AtomTotals:
    atoms = stored.load()
    frame, count = atoms.frame(window, features.layer.shape), len(atoms.atoms)
    tile = atoms.assign(features.read(frame), window.within(frame))
    first, second = shared_borders(tile.objects.numbers, tile.atoms, tile.core)
    pairs, lengths = np.unique(first.astype(np.int32) * count + second, return_counts=True)
    totals = AtomTotals(
        np.bincount(tile.atoms[tile.core].ravel() + 1, minlength=count + 1)[1:],
        float(atoms.squared_distances(tile).sum(dtype=np.float64)),
        pairs,
        lengths.astype(np.float32),
    )
    return totals if known is None else replace(totals, examples=tile_examples(known, window, tile))


def _add_totals(known: KnownLabels | None, first: AtomTotals, second: AtomTotals) -> AtomTotals:
    pairs, lengths = np.r_[first.pairs, second.pairs], np.r_[first.lengths, second.lengths]
    if len(pairs) > len(first.mass) ** 2:  # Adding up repeats at every step would cost more.
        lengths = np.bincount(pairs, lengths).astype(np.float32)
        pairs = np.flatnonzero(lengths).astype(np.int32)
        lengths = lengths[pairs]
    examples = None
    if known and first.examples and second.examples:
        examples = merge_examples(known, first.examples, second.examples)
    return AtomTotals(first.mass + second.mass, first.scatter + second.scatter, pairs, lengths, examples)
