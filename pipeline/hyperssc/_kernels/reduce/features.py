"""Twenty numbers for each pixel, on a scale where neighbouring pixels differ by about 1.

Principal components tell materials apart, and minimum-noise-fraction (MNF) components tell similar fields
apart. Both are taken of spectra whose brightness is mostly divided out, so that shade is not a material.

The constants were chosen on the labelled scenes of docs/benchmarks.md, unless a comment says otherwise.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..jit import kernel
from .principal_axes import strongest_axes

PRINCIPAL = 6
_LOW_NOISE = 13
FEATURES = PRINCIPAL + _LOW_NOISE + 1
"""The last is always 0 here, so that a stored tile can keep its mask in it."""
FAR_LAG = 8
"""Pixels. Fields and blocks of houses differ over this distance, and haze does not."""
_PRINCIPAL_WEIGHT = 0.5
_BRIGHTNESS_WEIGHT = 0.2
# Spectra darker than half the scene's level keep some of their darkness, instead of amplifying noise.
_SOFTNESS = 0.25
_DARKNESS = 0.1
_NOISE_FLOOR = 0.001
# Above this `trend`, cuts of the MNF graph lost to plain spectra on every scene and crop that was tried.
TREND_LIMIT = 2.7
# Differences below this share of the level are the rounding of float32.
_RESOLUTION = 1e-5
LARGEST = 1000.0
"""Features are clipped to this, ten times the widest spread that their unit allows."""


@dataclass(frozen=True)
class PixelPairs:
    """Sampled spectra, each with a neighbour's and with that of a pixel `FAR_LAG` away."""

    spectra: np.ndarray
    near: np.ndarray
    far: np.ndarray
    """NaN where there is no such pixel."""


@dataclass(frozen=True)
class Projection:
    matrix: Annotated[np.ndarray, "band+1 feature"]
    """The last row is for log brightness."""
    centre: Annotated[np.ndarray, "feature"]
    level: float
    """Root-mean-square length of the scene's spectra. 0 if they are taken as they are."""
    trend: float = 1.0
    """How many times smoother than the scene's main contrasts its smoothest MNF direction is."""

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """(..., band) to (..., FEATURES), float32."""
        flat = spectra.reshape(-1, spectra.shape[-1])
        features = flat @ self.matrix[:-1]
        factor, brightness = (column[:, 0] for column in _normalisers(flat, self.level))
        _finish(features, factor, brightness, self.matrix[-1], self.centre)
        return features.reshape(*spectra.shape[:-1], -1)


def fit_projection(sample: PixelPairs) -> Projection:
    """MNF promotes whatever is smooth. So it is left out where the scene has a `trend`, such as haze."""
    level = _level(sample.spectra)
    values = _normalise(sample.spectra, level)
    near, far = (values - _normalise(other, level) for other in (sample.near, sample.far))
    far, mean = far[np.isfinite(far[:, 0])], values.mean(axis=0, dtype=np.float64)
    values -= mean.astype(np.float32)
    covariance, noise = _mean_outer(values), _mean_outer(near)

    principal = strongest_axes(covariance, PRINCIPAL)
    low_noise = _low_noise_axes(covariance, noise, len(values))
    trend = _trend(covariance, noise, far, low_noise) if len(far) else 1.0
    matrix = np.zeros((len(mean), FEATURES), np.float32)
    matrix[:, :PRINCIPAL] = _PRINCIPAL_WEIGHT * _in_neighbour_units(principal, near, covariance)
    if trend <= TREND_LIMIT:
        matrix[:, PRINCIPAL : PRINCIPAL + low_noise.shape[1]] = _in_neighbour_units(
            low_noise, near, covariance
        )
    matrix = _in_neighbour_units(matrix, near, covariance)
    return Projection(matrix.astype(np.float32), (mean @ matrix).astype(np.float32), level, trend)


def _level(spectra: np.ndarray) -> float:
    """Glints and hot pixels are capped. Centred data, such as principal components, has no brightness."""
    squares = np.einsum("ij,ij->i", spectra, spectra, dtype=np.float64)
    if np.quantile(np.square(np.minimum(spectra[::8], 0)).sum(axis=1), 0.8) > 0.02 * squares.mean():
        return 0.0
    return float(np.sqrt(np.minimum(squares, 4 * np.quantile(squares, 0.99)).mean()))


def _normalisers(spectra: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Two columns: what each spectrum is multiplied by, and its weighted log brightness."""
    if not level:
        return np.ones((len(spectra), 1), np.float32), np.zeros((len(spectra), 1), np.float32)
    squares = np.vecdot(spectra, spectra)[:, None]
    brightness = _BRIGHTNESS_WEIGHT * np.log(np.sqrt(squares) / level + _DARKNESS)
    return 1 / np.sqrt(squares + _SOFTNESS * level**2), brightness


def _normalise(spectra: np.ndarray, level: float) -> np.ndarray:
    factor, brightness = _normalisers(spectra, level)
    return np.hstack([spectra * factor, brightness])


def _mean_outer(rows: np.ndarray) -> np.ndarray:
    rows = rows.astype(np.float64)  # MNF magnifies rounding, which must not depend on the cube's units.
    return rows.T @ rows / len(rows)


def _whitening(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def _low_noise_axes(covariance: np.ndarray, noise: np.ndarray, count: int) -> np.ndarray:
    """Exact whitening would bring out the faintest patterns, and with few pixels those of the sample."""
    floor = (_NOISE_FLOOR + 1 / count) * np.trace(noise) + _RESOLUTION**2
    whitening = _whitening(noise + floor * np.eye(len(noise)))
    return whitening @ np.linalg.eigh(whitening.T @ covariance @ whitening)[1][:, ::-1][:, :_LOW_NOISE]


def _trend(covariance: np.ndarray, noise: np.ndarray, far: np.ndarray, low_noise: np.ndarray) -> float:
    """The share of its variance that the scene's semivariance reaches at `FAR_LAG`, over the least such share
    of any MNF direction. `far` holds differences at that lag."""
    nugget, semivariance = np.trace(noise) / 2, np.einsum("ij,ij->i", far, far).mean(dtype=np.float64) / 2
    overall = (semivariance - nugget) / max(np.trace(covariance) - nugget, _RESOLUTION**2)
    floor = 0.01 * np.eye(low_noise.shape[1])  # A direction without variance is no trend.
    whitening = _whitening(low_noise.T @ covariance @ low_noise + floor)
    smoothest = np.linalg.eigvalsh(
        whitening.T @ (_mean_outer(far @ low_noise.astype(np.float32)) / 2 + floor) @ whitening
    )[0]
    return float(np.clip(overall, 0, 1) / smoothest)


def _in_neighbour_units(axes: np.ndarray, differences: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """`axes`, scaled so that the median distance between neighbours is 1.

    Resampled scenes repeat their pixels and made-up ones may have no noise, so the unit has a lower bound.
    """
    distances = np.linalg.norm(differences @ axes.astype(np.float32), axis=1)
    spread = np.sqrt(np.trace(axes.T @ covariance @ axes))
    differing = distances[distances > 1e-4 * spread]
    typical = np.median(differing) * min(1, 2 * len(differing) / len(distances)) if len(differing) else 0
    return axes / (max(typical, 1e-2 * spread) or 1.0)


@kernel
def _finish(
    features: np.ndarray, factor: np.ndarray, brightness: np.ndarray, axis: np.ndarray, centre: np.ndarray
) -> None:
    """Scale, add brightness along its `axis`, centre and clip. NumPy is slow along rows this short."""
    for pixel in range(len(features)):
        row, scale, light = features[pixel], factor[pixel], brightness[pixel]
        for i in range(FEATURES):
            value = row[i] * scale + (light * axis[i] - centre[i])
            row[i] = min(max(value, np.float32(-LARGEST)), np.float32(LARGEST))
