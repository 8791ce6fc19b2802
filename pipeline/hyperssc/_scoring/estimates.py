"""Accuracy and area from a random sample that is stratified by a map's classes.

The equations are those of Olofsson et al., "Good practices for estimating area and assessing accuracy of land
change", Remote Sensing of Environment 148 (2014), 42–57.
"""

from dataclasses import dataclass

import numpy as np

FEW_ANSWERS = 20
"""With fewer in a stratum, its variance is itself too uncertain for a normal interval."""
_Z_95 = 1.96
_LARGEST_VARIANCE = 0.25


@dataclass(frozen=True)
class Estimates:
    """By class, and NaN where unknown. Each `_ci` is half the width of a 95% interval."""

    oa: float
    oa_ci: float
    users: np.ndarray
    users_ci: np.ndarray
    producers: np.ndarray
    producers_ci: np.ndarray
    share: np.ndarray
    """Of the whole map's area, corrected for its errors."""
    share_ci: np.ndarray


def estimate(counts: np.ndarray, sizes: np.ndarray) -> Estimates:
    """From answers by (map class, true class), and the area of each class on the map.

    A stratum with one answer takes the largest variance that a proportion can have. One with none is left
    out, and nothing is known of its class.
    """
    answers = np.sum(counts, axis=1)[:, None]
    weights = np.asarray(sizes, float) / np.sum(sizes)
    unknown = np.where((answers[:, 0] == 0) & (weights > 0), np.nan, 0)
    weights = weights * (answers[:, 0] > 0)
    rates = counts / np.maximum(answers, 1)
    variances = np.where(answers == 1, _LARGEST_VARIANCE, rates * (1 - rates) / np.maximum(answers - 1, 1))
    cells, cell_variances = weights[:, None] * rates, weights[:, None] ** 2 * variances

    share, share_variance = cells.sum(axis=0) + unknown, cell_variances.sum(axis=0) + unknown
    right, right_variance = cells.diagonal(), cell_variances.diagonal()
    found = np.where(share > 0, share, np.nan)
    producers = right / found
    missed_variance = share_variance - right_variance
    producers_variance = ((1 - producers) ** 2 * right_variance + producers**2 * missed_variance) / found**2
    unsampled = np.where(answers[:, 0] > 0, 0, np.nan)
    return Estimates(
        oa=float(right.sum() / weights.sum()),
        oa_ci=float(_Z_95 * np.sqrt(right_variance.sum()) / weights.sum()),
        users=rates.diagonal() + unsampled,
        users_ci=_Z_95 * np.sqrt(variances.diagonal()) + unsampled,
        producers=producers,
        producers_ci=_Z_95 * np.sqrt(producers_variance),
        share=share,
        share_ci=_Z_95 * np.sqrt(share_variance),
    )
