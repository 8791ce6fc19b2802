"""Sums that come out the same in any order and grouping."""

import numpy as np

from .._jit import kernel

_STEPS_A_UNIT = 2.0**38


@kernel
def add_exactly(total: np.ndarray, term: np.ndarray) -> None:
    """Add a matrix, rounded to multiples of 2⁻³⁸, to a float64 `total`. Such sums are exact below 2¹⁵."""
    for i in range(len(total)):
        for j in range(total.shape[1]):
            total[i, j] += np.rint(np.float64(term[i, j]) * _STEPS_A_UNIT) / _STEPS_A_UNIT
