"""What the scene says about the atoms: their pixels, the borders between them, and the labels on them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.windows import Window

from ..._kernels.reduce.superpixels import shared_borders
from ..._run.stages import Output
from ..._steps.job import Job, KnownLabels
from .examples import Examples, merge_examples, tile_examples
from .features import FeatureReader
from .objects import Atoms, frame_of
from .patches import Patch, is_sampled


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


@dataclass(frozen=True)
class _Labelled:
    examples: Examples | None = None


def count_totals(
    job: Job, features: FeatureReader, atoms: Atoms, patches: list[Patch], tiles: list[Window]
) -> AtomTotals:
    """Counted on `patches`, and scaled to the scene. Labels are taken from all `tiles`."""
    stages, stored = job.stages, job.stages.here("objects.atoms", lambda: atoms, Atoms)
    parts = stages.map("objects", partial(_patch_totals, features, stored), patches, AtomTotals)
    totals = stages.reduce("graph", parts, _add_totals)
    if is_sampled(job):
        scale = job.valid_pixels / totals.mass.sum()
        mass = np.rint(totals.mass * scale).astype(np.int64).clip(1)
        totals = AtomTotals(mass, totals.scatter * scale, totals.pairs, totals.lengths * scale)
    if (known := job.known) is None:
        return totals
    found = stages.map("objects.labels", partial(_tile_labels, features, stored, known), tiles, _Labelled)
    if (examples := stages.reduce("graph.labels", found, partial(_add_labels, known)).examples) is None:
        raise InputError(f"Every label in {known.raster.name} lies on no-data. Check that it fits the scene.")
    return replace(totals, examples=examples)


def _patch_totals(features: FeatureReader, stored: Output[Atoms], patch: Patch) -> AtomTotals:
    atoms = stored.load()
    tile, count = atoms.assign(*patch.read(features, atoms.step)), len(atoms.atoms)
    first, second = shared_borders(tile.objects.numbers, tile.atoms, tile.core)
    pairs, lengths = np.unique(first.astype(np.int32) * count + second, return_counts=True)
    return AtomTotals(
        np.bincount(tile.atoms[tile.core].ravel() + 1, minlength=count + 1)[1:],
        float(atoms.squared_distances(tile).sum(dtype=np.float64)),
        pairs,
        lengths.astype(np.float32),
    )


def _add_totals(first: AtomTotals, second: AtomTotals) -> AtomTotals:
    pairs, lengths = np.r_[first.pairs, second.pairs], np.r_[first.lengths, second.lengths]
    if len(pairs) > len(first.mass) ** 2:  # Adding up repeats at every step would cost more.
        lengths = np.bincount(pairs, lengths).astype(np.float32)
        pairs = np.flatnonzero(lengths).astype(np.int32)
        lengths = lengths[pairs]
    return AtomTotals(first.mass + second.mass, first.scatter + second.scatter, pairs, lengths)


def _tile_labels(
    features: FeatureReader, stored: Output[Atoms], known: KnownLabels, window: Window
) -> _Labelled:
    if not (labelled := known.read(window) > 0).any():
        return _Labelled()
    atoms = stored.load()
    frame = frame_of(window, atoms.step, features.shape)
    tile = atoms.assign(features.read(frame), window.within(frame))
    return _Labelled(
        tile_examples(known, window, tile) if (tile.atoms[tile.core][labelled] >= 0).any() else None
    )


def _add_labels(known: KnownLabels, first: _Labelled, second: _Labelled) -> _Labelled:
    if first.examples is None or second.examples is None:
        return _Labelled(first.examples or second.examples)
    return _Labelled(merge_examples(known, first.examples, second.examples))
