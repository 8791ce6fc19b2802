"""`--gaps fill`: a pixel's missing bands, by linear regression on those that it has.

The bands are taken for one Gaussian, which expectation-maximisation fits to a sample that has gaps itself.
A pixel's gaps get their expected values, which depend on no other pixel and on no band's unit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_ROUNDS = 8
# Of each band's variance. Without it, near copies among the bands would magnify their noise.
_RIDGE = 1e-3
# A few hot values must not decide a regression.
_CLIPPED = 0.001


@dataclass(frozen=True, eq=False)
class GapFiller:
    mean: np.ndarray
    precision: np.ndarray
    """(band, band): the inverse of the covariance."""

    @classmethod
    def fit(cls, spectra: np.ndarray, gaps: np.ndarray) -> "GapFiller":
        """Both are (pixel, band), and every band has a value in some pixel."""
        values = np.where(gaps, np.nan, spectra.astype(float))
        values = values.clip(*np.nanquantile(values, [_CLIPPED, 1 - _CLIPPED], axis=0))
        variances = np.nanvar(values, axis=0)
        variances[variances == 0] = 1
        values = np.where(gaps, np.nanmean(values, axis=0), values)
        patterns, doubt = list(_patterns(gaps)), np.diag(variances * gaps.sum(axis=0))
        for _ in range(_ROUNDS if patterns else 1):
            mean = values.mean(axis=0)
            covariance = ((values - mean).T @ (values - mean) + doubt) / len(values)
            filler = cls(mean, np.linalg.inv(covariance + np.diag(_RIDGE * variances)))
            filler.fill(values, gaps)
            doubt = np.zeros_like(doubt)  # Filled values vary less than true ones, by this much.
            for pixels, bands in patterns:
                among = bands[:, None], bands
                doubt[among] += len(pixels) * np.linalg.inv(filler.precision[among])
        return filler

    def fill(self, spectra: np.ndarray, gaps: np.ndarray) -> None:
        """In place. Both are (pixel, band)."""
        rows = np.flatnonzero(gaps.any(axis=1))
        gaps = gaps[rows]
        pull = np.where(gaps, 0, spectra[rows] - self.mean) @ self.precision
        for pixels, bands in _patterns(gaps):
            offsets = pull[pixels[:, None], bands] @ np.linalg.inv(self.precision[bands[:, None], bands])
            spectra[rows[pixels, None], bands] = self.mean[bands] - offsets


def _patterns(gaps: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each set of pixels that lack the same bands, and those bands."""
    packed = np.packbits(gaps, axis=1)
    order = np.lexsort(packed.T)
    changes = (packed[order[1:]] != packed[order[:-1]]).any(axis=1)
    for pixels in np.split(order, np.flatnonzero(changes) + 1):
        if len(pixels) and (bands := np.flatnonzero(gaps[pixels[0]])).size:
            yield pixels, bands
