"""How far each pixel lies from its atom. NumPy would make three passes along rows this short."""

import numpy as np

from ..jit import kernel


def squared_distances_to_atoms(
    features: np.ndarray, owners: np.ndarray, atoms: np.ndarray, core: tuple[slice, slice]
) -> np.ndarray:
    """For the `core` of `features` (y, x, feature) and of `owners` (y, x); 0 where the owner is −1."""
    squares, axes = np.zeros(owners[core].shape, np.float32), (0,) * (atoms.shape[1] - 1)
    features, owners = np.ascontiguousarray(features), np.ascontiguousarray(owners)
    _sum_squares(features, owners, atoms, core[0].start, core[1].start, squares, axes)
    return squares


@kernel
def _sum_squares(
    features: np.ndarray,
    owners: np.ndarray,
    atoms: np.ndarray,
    top: int,
    left: int,
    squares: np.ndarray,
    axes: tuple[int, ...],
) -> None:
    for y in range(squares.shape[0]):
        for x in range(squares.shape[1]):
            row, column = np.uintp(top + y), np.uintp(left + x)
            atom = owners[row, column]
            if atom >= 0:
                total = np.float32(0)
                for axis in range(len(axes)):
                    total += (features[row, column, axis] - atoms[atom, axis]) ** 2
                squares[y, x] = total
