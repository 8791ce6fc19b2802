"""The arrays of a relabelled result: maps and spectra made anew, and the rest copied."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.source import Reader
from hyperssc_storage.core.windows import Window, tiles_touching
from hyperssc_storage.stores.result_store import GIVEN_LABELS, GIVEN_MASK, Draft, Result, StoredArray
from hyperssc_storage.work.scratch import Arrays, Folder

from ..._run.stages import Stages
from ..._scene.moments import mean_and_variance, moments_of
from ..._scene.scene import Scene
from ..applying import model_in, store_model
from .regrouping import Regrouping
from .spectra import SAMPLE, moments_from_store

_COPIED = ("atoms", "coefficients", "atom_row", "atom_column", "preview", "wavelength", GIVEN_MASK)
_FILES_A_TASK = 64


@dataclass(frozen=True)
class _Maps:
    regrouping: Regrouping
    final: Reader
    """Reads the new places, after the sieve if there is one."""
    labels: StoredArray
    confidence: tuple[StoredArray, StoredArray] | None
    """The old and the new."""
    given: tuple[StoredArray, StoredArray] | None
    """Likewise. A label follows the merges, whatever else becomes of its pixel."""


@dataclass(frozen=True)
class _Totals:
    shares: np.ndarray
    """Pixels by (old place, new place)."""
    moments: np.ndarray
    """Of the scene's bands, if it was read."""
    sampled: np.ndarray
    """(4, n): row and column in the result's sample, old place and new place."""

    def joined(self, other: "_Totals") -> "_Totals":
        return _Totals(
            self.shares + other.shares, self.moments + other.moments, np.c_[self.sampled, other.sampled]
        )


def write_arrays(
    result: Result, regrouping: Regrouping, final: Reader, scene: Scene | None, draft: Draft, stages: Stages
) -> bool:
    """The spectra are read from `scene` if there is one. Returns whether they are only estimates."""
    files = [
        f"{top}/{name}" for top in _COPIED if top in result for name in sorted((result.store / top).files())
    ]
    batches = [files[start : start + _FILES_A_TASK] for start in range(0, len(files), _FILES_A_TASK)]
    stages.map("copy", partial(_copy, result.store, draft.folder), batches)

    confidence = None
    if "confidence" in result:
        confidence = (
            result.array("confidence"),
            draft.declare_map("confidence", result.shape, "float32", np.nan),
        )
    given = None
    if GIVEN_MASK in result:
        draft.declare_map(GIVEN_MASK, result.shape, "bool", 0)  # For the group above it.
    if GIVEN_LABELS in result:
        given = result.array(GIVEN_LABELS), draft.declare_map(GIVEN_LABELS, result.shape, "uint16", 0)
    maps = _Maps(regrouping, final, draft.declare_map("labels", result.shape, "uint16", 0), confidence, given)
    step = result.attributes_of(SAMPLE)["step"] if SAMPLE in result else 0
    # The input may come or go before a run is resumed, and the two kinds of totals must not be mixed.
    stage = "write" if scene is None else "measure"
    write = partial(_write_block, maps, scene, step, result.shape)
    totals = stages.reduce(stage, stages.map(stage, write, blocks_of(result.shape), _Totals), _Totals.joined)

    shares = totals.shares[1:, 1:]
    if scene is None:
        places = np.zeros((2, *totals.sampled[:2].max(axis=1, initial=0) + 1), np.int64)
        places[:, totals.sampled[0], totals.sampled[1]] = totals.sampled[2:]
        mean, variance = mean_and_variance(moments_from_store(result, shares, places))
    else:
        mean, variance = np.full((2, shares.shape[1], scene.source.shape[2]), np.nan)
        mean[:, scene.bands], variance[:, scene.bands] = mean_and_variance(totals.moments)
        mean, variance = mean * scene.unit, variance * scene.unit**2
    draft.put("spectra", mean, ("cluster", "band"))
    draft.put("spread", np.sqrt(variance), ("cluster", "band"))
    draft.put("cluster", regrouping.numbers, ("cluster",))
    draft.put("pixels", shares.sum(axis=0), ("cluster",))
    if (model := model_in(result)) is not None:
        store_model(draft, regrouping.carry_into(model))
    return scene is None and step != 1 and bool((np.count_nonzero(shares, axis=1) > 1).any())


def _copy(old: Folder, new: Folder, names: list[str]) -> Arrays:
    for name in names:
        new.write(name, old.read(name))
    return {}


def _write_block(
    maps: _Maps, scene: Scene | None, step: int, shape: tuple[int, int], block: Window
) -> _Totals:
    regrouping = maps.regrouping
    old, new = regrouping.old_places(block), maps.final.read(block)
    maps.labels.write(block, np.r_[0, regrouping.numbers].astype(np.uint16)[new])
    if maps.confidence is not None:
        confidence = maps.confidence[0].read(block)
        # The method did not choose the class of a pixel that the sieve moved.
        confidence[new != regrouping.regroup(old, block)] = 0
        maps.confidence[1].write(block, confidence)
    if maps.given is not None:
        given = np.searchsorted(regrouping.old_numbers, maps.given[0].read(block), side="right")
        maps.given[1].write(block, np.r_[0, regrouping.numbers][regrouping.table[given, 0]])

    sizes = len(regrouping.old_numbers) + 1, len(regrouping.numbers) + 1
    shares = np.bincount(np.ravel_multi_index((old, new), sizes).ravel(), minlength=sizes[0] * sizes[1])
    moments, sampled = np.zeros(1), np.empty((4, 0), np.int64)
    if scene is not None:
        for tile in tiles_touching(block, shape):
            places = new[tile.within(block)]
            for rows, spectra, _ in scene.strips(tile):
                moments = moments + moments_of(spectra, places[rows], len(regrouping.numbers))
    elif step:
        y, x = np.mgrid[block.top : block.bottom : step, block.left : block.right : step] // step
        sampled = np.stack([y, x, old[::step, ::step], new[::step, ::step]]).reshape(4, -1)
    return _Totals(shares.reshape(sizes), moments, sampled)
