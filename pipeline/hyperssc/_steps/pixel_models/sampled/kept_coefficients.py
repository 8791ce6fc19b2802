"""`--keep-coefficients`: the tiles' codes become the result's M×N array, with the atoms' places."""

from functools import partial

import numpy as np

from hyperssc_storage.core.windows import TILE_SIZE, Window
from hyperssc_storage.stores.result_store import StoredArray
from hyperssc_storage.work.scratch import Arrays, ScratchRaster

from ...job import Job
from .atoms import SampledAtoms

CHUNK_ENTRIES = 1 << 22


def keep_coefficients(job: Job, atoms: SampledAtoms, by_tile: ScratchRaster, validity: ScratchRaster) -> None:
    """Points are the valid pixels in row-major order, as for N×N, so a chunk draws on a row of tiles."""
    count, row_starts = len(atoms.places), np.r_[0, np.cumsum(atoms.valid_by_row)]
    whole = Window.whole((count, int(row_starts[-1])))
    chunk_shape = count, min(whole.right, max(1, CHUNK_ENTRIES // count))
    with job.stages.timed("coefficients"):
        stored = job.draft.declare("coefficients", whole.shape, chunk_shape, "float32", ("atom", "point"))
        for name, values in zip(("atom_row", "atom_column"), atoms.places.T, strict=True):
            job.draft.put(name, values, ("atom",))
    write = partial(_write_chunk, by_tile, validity, row_starts, stored)
    job.stages.map("coefficients", write, list(whole.split(*chunk_shape)))


def _write_chunk(
    by_tile: ScratchRaster,
    validity: ScratchRaster,
    row_starts: np.ndarray,
    stored: StoredArray,
    chunk: Window,
) -> Arrays:
    top, last = np.searchsorted(row_starts, [chunk.left, chunk.right - 1], side="right") - 1
    values = np.zeros(chunk.shape[::-1], np.float32)
    for tile_top in range(top // TILE_SIZE * TILE_SIZE, last + 1, TILE_SIZE):
        band = Window(max(top, tile_top), min(last + 1, tile_top + TILE_SIZE), 0, validity.shape[1])
        valid = validity.read(band)
        points = np.cumsum(valid).reshape(band.shape) + (row_starts[band.top] - 1 - chunk.left)
        wanted = valid & (points >= 0) & (points < len(values))
        for part in band.split(TILE_SIZE, TILE_SIZE):
            place = part.within(band)
            if wanted[place].any():  # A tile without data has no file.
                values[points[place][wanted[place]]] = by_tile.read(part)[wanted[place]]
    stored.write(chunk, values.T)
    return {}
