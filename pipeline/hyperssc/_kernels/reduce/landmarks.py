"""The atoms: a few points that stand for all the objects of a scene."""

import numpy as np

from .kmeans import lloyd, spread_centres

MOST_ATOMS = 1000
"""The cut takes time in proportion to the cube of this. Fewer cluster as well, but spread labels worse."""
# Objects that differ by less, in units of the difference between neighbouring pixels, are copies.
_RESOLUTION = 0.02


def choose_atoms(centres: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Atoms for objects of `sizes` pixels. They cover the spectra evenly, however rare or common each is.

    A wide sea so gets few atoms and a small, varied town many, and the cut spends its clusters likewise.
    """
    return lloyd(centres, spread_centres(centres, MOST_ATOMS, 0, _RESOLUTION), 2, sizes)
