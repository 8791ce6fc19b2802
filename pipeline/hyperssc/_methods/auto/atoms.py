"""The atoms, and what the whole scene says about them: their pixels, their borders and their labels."""

from functools import partial

import numpy as np
from scipy import sparse

from hyperssc_storage.scratch import Arrays
from hyperssc_storage.windows import Window

from ..._expand.nearest import nearest
from ..._reduce.landmarks import MOST_ATOMS, choose_atoms, sum_by_group
from ..._reduce.superpixels import shared_borders
from ..._run.stages import Output, add_arrays
from ..job import Job, KnownLabels
from ..lottery import winners
from .segmenting import SAMPLED_OBJECTS, Segments

_SPARSE_PARTS = "data", "indices", "indptr"


def find_atoms(job: Job, segments: Segments) -> Output:
    assert segments.offers is not None
    sample = job.stages.reduce("landmarks", segments.offers, _keep_winners)
    return job.stages.here("landmarks", partial(_atoms_of, sample))


def link_atoms(job: Job, segments: Segments, atoms: Output) -> Arrays:
    """Totals over the scene: each atom's `mass` and `sums` of features, all `squares`, and the borders."""
    parts = job.stages.map("graph", partial(_link_tile, segments, atoms, job.known), job.scene.tiles)
    return job.stages.reduce("graph", parts, _add_links)


def borders_of(links: Arrays) -> sparse.csr_array:
    size = len(links["mass"])
    return sparse.csr_array(tuple(links[part] for part in _SPARSE_PARTS), shape=(size, size))


def _keep_winners(first: Arrays, second: Arrays) -> Arrays:
    return winners([first, second], SAMPLED_OBJECTS)


def _atoms_of(sample: Arrays) -> Arrays:
    # Few objects keep the scene's order, so that the seed has no say in a small scene's map.
    order = np.argsort(sample["tickets"]) if len(sample["tickets"]) > MOST_ATOMS else slice(None)
    return {"atoms": choose_atoms(sample["centres"][order], sample["sizes"][order])}


def _link_tile(segments: Segments, stored_atoms: Output, known: KnownLabels | None, tile: Window) -> Arrays:
    atoms, segmented = stored_atoms.load()["atoms"], segments.load(tile)
    centres, sizes = segmented["centres"], segmented["sizes"]
    homes = nearest(centres, atoms).astype(np.int32)
    first, second = shared_borders(segmented["objects"], tile.within(segments.frame(tile)))
    borders = sparse.csr_array((np.ones(len(first)), (homes[first], homes[second])), shape=(len(atoms),) * 2)
    sums, mass = sum_by_group(centres, homes, sizes, len(atoms))
    squares = segmented["scatter"] + sizes @ np.square(centres, dtype=np.float64).sum(axis=1)
    return {"mass": mass, "sums": sums, "squares": squares, **_as_arrays(borders)}


def _add_links(first: Arrays, second: Arrays) -> Arrays:
    dense = (
        {key: value for key, value in links.items() if key not in _SPARSE_PARTS} for links in (first, second)
    )
    return {**add_arrays(*dense), **_as_arrays(borders_of(first) + borders_of(second))}


def _as_arrays(matrix: sparse.csr_array) -> Arrays:
    return {part: getattr(matrix, part) for part in _SPARSE_PARTS}
