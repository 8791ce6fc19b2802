"""The choice of the atoms: exactly M valid pixels, spread over the scene by blue noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import Window
from hyperssc_storage.work.scratch import ScratchRaster

from ...._kernels.reduce.blue_noise import MASK_SIZE, blue_noise_ranks
from ...._kernels.reduce.copies import find_copies
from ...._kernels.represent.fit_weight import coherence
from ...._kernels.represent.sampled_admm import AtomSpace
from ...._run.stages import Output, Outputs
from ...._scene.preview import Preview
from ...job import Job, KnownLabels
from ...random_sample import random_keys, require_distinct
from ...settings import Settings

# The threshold mask is stretched until it has this many cells for each atom: it is even at such a share.
_CELLS_AN_ATOM = 16
# A labelled pixel may use no atom of another class, nor itself, so each class is sure of two atoms.
_LEAST_ATOMS_A_CLASS = 2
# A short run fits only the atoms' leading principal directions, which makes it several times quicker. On the
# benchmark scenes the others hold noise, and the fit along them has hardly begun by this many iterations.
_LEADING_DIRECTIONS = 32
_SHORT_RUN_ITERATIONS = 30


@dataclass(frozen=True)
class SampledAtoms:
    places: np.ndarray
    """(atom, 2): row and column in the scene, in row-major order."""
    space: AtomSpace
    lam: float
    valid_by_row: np.ndarray
    """How many valid pixels each row of the scene has."""
    first_copies: np.ndarray
    """For each atom, the first that has its spectrum."""

    def inside(self, window: Window) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Which atoms lie in `window`, and their index in an array that covers it."""
        places = self.places - [window.top, window.left]
        found = np.flatnonzero(((places >= 0) & (places < window.shape)).all(axis=1))
        return found, tuple(places[found].T)


@dataclass(frozen=True)
class _Candidates:
    keys: np.ndarray
    """The lowest become atoms."""
    places: np.ndarray
    spectra: np.ndarray
    known: np.ndarray


@dataclass(frozen=True)
class _TileSample:
    candidates: _Candidates
    top: int
    valid_by_row: np.ndarray


def fitted_directions(settings: Settings, bands: int) -> int:
    """How many of the atoms' principal directions the fit takes, at most."""
    parameters = settings.parameters
    is_short = parameters.get("solver") != "exact" and parameters["max_iter"] <= _SHORT_RUN_ITERATIONS
    return min(settings.atoms, bands, _LEADING_DIRECTIONS if is_short else bands)


def sample_atoms(job: Job, validity: ScratchRaster) -> Output[SampledAtoms]:
    """Reads every tile through `job.preview`, and fills `validity`."""
    assert job.n_clusters is not None
    settings, classes = job.settings, 0 if job.known is None else len(job.known.classes)
    cell = max(1, math.isqrt(job.valid_pixels // (_CELLS_AN_ATOM * settings.atoms)))
    # A tile's pick of a class may lose to another's.
    wanted = settings.atoms + _LEAST_ATOMS_A_CLASS * classes
    sample = partial(_sample_tile, job.preview, job.known, validity, cell, settings.seed, wanted)
    samples = job.stages.map("read", sample, job.scene.tiles, _TileSample)
    choose = partial(_choose, samples, wanted, job.scene.shape[0], settings, job.n_clusters)
    return job.stages.once("read.atoms", choose, SampledAtoms)


def _blue_noise_keys(tile: Window, cell: int, seed: int) -> np.ndarray:
    """One pixel in each `cell` × `cell` square gets that square's rank in the threshold mask.

    The others come after all of those, at random, for scenes whose data misses too many of the first.
    """
    ranks = blue_noise_ranks(seed)
    # A random place in the square, so that the atoms cannot lock on to a sensor's stripes.
    sites = np.random.default_rng(seed).integers(cell, size=(2, *ranks.shape))
    rows, columns = np.ogrid[tile.slices]
    square = rows // cell % MASK_SIZE, columns // cell % MASK_SIZE
    is_site = (sites[0][square] == rows % cell) & (sites[1][square] == columns % cell)
    return np.where(is_site, ranks[square], ranks.size) + random_keys(seed, tile, tile.shape)


def _sample_tile(
    preview: Preview,
    known: KnownLabels | None,
    validity: ScratchRaster,
    cell: int,
    seed: int,
    wanted: int,
    tile: Window,
) -> _TileSample:
    keys, valid, parts = _blue_noise_keys(tile, cell, seed), np.empty(tile.shape, bool), []
    classes = np.zeros(tile.shape, np.int32) if known is None else known.read(tile)
    for rows, spectra, strip_valid in preview.strips(tile):
        valid[rows] = strip_valid
        places = np.argwhere(strip_valid)[
            _order(keys[rows][strip_valid], classes[rows][strip_valid])[:wanted]
        ]
        chosen, corner = tuple(places.T), np.array([tile.top + rows.start, tile.left])
        parts.append(_Candidates(keys[rows][chosen], places + corner, spectra[chosen], classes[rows][chosen]))
    validity.write(tile, valid)
    return _TileSample(_best(parts, wanted), tile.top, valid.sum(axis=1))


def _order(keys: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The best candidate of each known class, then the second best of each, then the rest by key."""
    by_class = np.lexsort((keys, known))
    place_in_class = np.empty(len(keys), np.int64)
    place_in_class[by_class] = np.arange(len(keys)) - np.searchsorted(known[by_class], known[by_class])
    place_in_class[known == 0] = _LEAST_ATOMS_A_CLASS
    return np.lexsort((keys, np.minimum(place_in_class, _LEAST_ATOMS_A_CLASS)))


def _best(parts: Sequence[_Candidates], wanted: int) -> _Candidates:
    joined = _Candidates(
        *(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(_Candidates))
    )
    return _take(joined, _order(joined.keys, joined.known)[:wanted])


def _take(candidates: _Candidates, chosen: np.ndarray) -> _Candidates:
    return _Candidates(*(values[chosen] for values in vars(candidates).values()))


def _choose(
    samples: Outputs[_TileSample], wanted: int, height: int, settings: Settings, clusters: int
) -> SampledAtoms:
    best: list[_Candidates] = []
    valid_by_row = np.zeros(height, np.int64)
    for sample in samples:
        best = [_best([*best, sample.candidates], wanted)]
        valid_by_row[sample.top : sample.top + len(sample.valid_by_row)] += sample.valid_by_row
    if (pixels := valid_by_row.sum()) < settings.atoms:
        raise InputError(
            f"Cannot take {settings.atoms} atoms from {pixels} pixels. Lower atoms, or leave it out."
        )
    atoms = _take(best[0], np.lexsort(best[0].places[: settings.atoms].T[::-1]))
    require_distinct(atoms.spectra, clusters, "atoms", "Raise atoms, or lower " + option("-k") + ".")
    space = AtomSpace.of(atoms.spectra, fitted_directions(settings, atoms.spectra.shape[1]))
    lam, copies = settings.parameters["beta"] / coherence(atoms.spectra), find_copies(atoms.spectra)
    return SampledAtoms(atoms.places, space, lam, valid_by_row, copies.firsts[copies.originals])
