"""Up to nineteen numbers for each pixel, on a scale where neighbouring pixels differ by about 1.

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
FEATURES = 20
"""At most. The last is always 0 here, so that a stored tile can keep its mask in it."""
FAR_LAG = 8
"""Pixels. Fields and blocks of houses differ over this distance, and haze does not."""
_WIDTHS = 12, 16, FEATURES  # Kernels are compiled for each.
_PRINCIPAL_WEIGHT = 0.5
_BRIGHTNESS_WEIGHT = 0.2
# Spectra darker than half the scene's level keep some of their darkness, instead of amplifying noise.
_SOFTNESS = 0.25
_DARKNESS = 0.1
_NOISE_FLOOR = 0.001
# The level rises by this times the share of the spectra's power that lies in negative values.
_CENTRED_LEVEL = 100
# The share of a band's values, at each end, that may be hot pixels, glints or small clouds.
_TAIL = 0.01
# The bands of one sensor are seldom more than this many times their median.
_BAND_RATIO = 4
# An MNF direction may be this many times smoother than the scene before it is shrunk.
_SMOOTHNESS = 1.5
# Differences below this share of the level are the rounding of float32.
_ROUNDING = 1e-5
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
    """Spectra much longer than this lose their brightness. 0 if they are taken as they are."""
    trend: float
    """How many times smoother than the scene its smoothest MNF directions are."""
    principal: Annotated[np.ndarray, "feature"]
    """The share of each feature's square that comes from principal components. The rest is MNF."""
    gains: Annotated[np.ndarray | None, "band"] = None
    """What the bands are multiplied by first, if any is in another unit."""

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """(..., band) to (..., feature), float32."""
        flat = spectra.reshape(-1, spectra.shape[-1])
        if self.gains is not None:
            flat = flat * self.gains
        features = flat @ self.matrix[:-1]
        factor, brightness = (column[:, 0] for column in _normalisers(flat, self.level))
        _finish(features, factor, brightness, self.matrix[-1], self.centre, (0,) * len(self.centre))
        return features.reshape(*spectra.shape[:-1], -1)


def feature_count(bands: int) -> int:
    """Enough for the bands, their brightness and the mask."""
    return next((width for width in _WIDTHS if width >= bands + 2), FEATURES)


def fit_projection(sample: PixelPairs) -> Projection:
    low, high = np.quantile(sample.spectra, [_TAIL, 1 - _TAIL], axis=0).astype(np.float32)
    spectra, near, far = (
        part.clip(low - (high - low) / 2, high + (high - low) / 2)
        for part in (sample.spectra, sample.near, sample.far)
    )
    gains = _band_gains(spectra)
    level = _level(spectra * gains)
    values, near, far = (_normalise(part * gains, level) for part in (spectra, near, far))
    near, far, mean = values - near, (values - far)[np.isfinite(far[:, 0])], values.mean(axis=0, dtype=float)
    covariance, noise = _mean_outer(values - mean), _mean_outer(near)

    def in_units(axes: np.ndarray) -> np.ndarray:
        return _in_neighbour_units(axes, near, covariance)

    low_noise, trend = _low_noise_axes(covariance, noise, len(values)), 1.0
    if len(far):
        low_noise, trend = _shrink_trends(low_noise, covariance, noise / 2, _mean_outer(far) / 2)
    principal = _PRINCIPAL_WEIGHT * in_units(strongest_axes(covariance, PRINCIPAL))
    matrix, shares = _packed(in_units(np.c_[principal, in_units(low_noise)]))
    centre = (mean @ matrix).astype(np.float32)
    return Projection(matrix, centre, level, trend, shares, gains if gains.min() < 1 else None)


def _band_gains(spectra: np.ndarray) -> np.ndarray:
    """1, but falling for a band far above the others. From `_BAND_RATIO`², it gets the median's size."""
    sizes = np.sqrt(np.square(spectra).mean(axis=0, dtype=np.float64))
    ratios = np.maximum(sizes / (np.sort(sizes)[(len(sizes) - 1) // 2] or np.inf), 1)
    return np.clip((_BAND_RATIO / ratios) ** 2, 1 / ratios, 1).astype(np.float32)


def _level(spectra: np.ndarray) -> float:
    """Centred data, such as principal components, has no shade. It gets a level that leaves it linear."""
    power, negative = (np.vecdot(x, x).mean(dtype=np.float64) for x in (spectra, np.minimum(spectra, 0)))
    return float(np.sqrt(power) * (1 + _CENTRED_LEVEL * negative / (power or 1)))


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
    rows = np.asarray(rows, float)  # MNF magnifies rounding, which must not depend on the cube's units.
    return rows.T @ rows / len(rows)


def _ratios(numerator: np.ndarray, denominator: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The generalised eigenvalues, ascending, and their vectors. SciPy takes longer to load."""
    whitening = np.linalg.inv(np.linalg.cholesky(denominator)).T
    values, vectors = np.linalg.eigh(whitening.T @ numerator @ whitening)
    return values, whitening @ vectors


def _low_noise_axes(covariance: np.ndarray, noise: np.ndarray, count: int) -> np.ndarray:
    """Exact whitening would bring out the faintest patterns, and with few pixels those of the sample."""
    floor = (_NOISE_FLOOR + 1 / count) * np.trace(noise) + _ROUNDING**2
    return _ratios(covariance, noise + floor * np.eye(len(noise)))[1][:, ::-1][:, : FEATURES - PRINCIPAL - 1]


def _shrink_trends(
    axes: np.ndarray, covariance: np.ndarray, near: np.ndarray, far: np.ndarray
) -> tuple[np.ndarray, float]:
    """MNF promotes whatever is smooth, such as haze. `near` and `far` are semivariances.

    A direction's smoothness is its variance over its far semivariance, against the same for the whole scene.
    The trend is the geometric mean of the two highest: one smooth direction goes by shrinking alone.
    """
    nugget = np.trace(near)
    overall = np.clip((np.trace(far) - nugget) / max(np.trace(covariance) - nugget, _ROUNDING**2), 0, 1)
    floor = 0.01 * np.eye(axes.shape[1])  # A direction without variance is no trend.
    spread = axes.T @ covariance @ axes + floor
    reached, directions = _ratios(axes.T @ far @ axes + floor, spread)
    smoothness = overall / reached
    factors = (_SMOOTHNESS / np.maximum(smoothness, _SMOOTHNESS)) ** 2
    return axes @ (directions * factors) @ directions.T @ spread, float(np.sqrt(smoothness[:2].prod()))


def _in_neighbour_units(axes: np.ndarray, differences: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """`axes`, scaled so that the median distance between neighbours is 1.

    Resampled scenes repeat their pixels and made-up ones may have no noise, so the unit has a lower bound.
    """
    distances = np.linalg.norm(differences @ axes.astype(np.float32), axis=1)
    spread = np.sqrt(np.trace(axes.T @ covariance @ axes))
    differing = distances[distances > _ROUNDING * spread]
    typical = np.median(differing) * min(1, 2 * len(differing) / len(distances)) if len(differing) else 0
    return axes / (max(typical, 0.01 * spread) or 1.0)


def _packed(axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The projection's matrix, and each column's share of the first `PRINCIPAL` of `axes`.

    Few bands give more axes than dimensions. A rotation then drops the surplus, and keeps all distances.
    """
    shares = np.arange(axes.shape[1]) < PRINCIPAL
    if axes.shape[1] > len(axes):
        basis = np.linalg.qr(axes.T)[0]
        shares, rotation = np.linalg.eigh(basis[:PRINCIPAL].T @ basis[:PRINCIPAL])
        axes = axes @ basis @ rotation
    spare = 0, feature_count(len(axes) - 1) - axes.shape[1]
    return np.pad(axes, ((0, 0), spare)).astype(np.float32), np.pad(shares, spare).astype(float).clip(0, 1)


@kernel
def _finish(
    features: np.ndarray,
    factor: np.ndarray,
    brightness: np.ndarray,
    axis: np.ndarray,
    centre: np.ndarray,
    columns: tuple[int, ...],
) -> None:
    """Scale, add brightness along its `axis`, centre and clip. NumPy is slow along rows this short.

    Only the length of `columns` counts, which a tuple makes known to the compiler.
    """
    for pixel in range(len(features)):
        row, scale, light = features[pixel], factor[pixel], brightness[pixel]
        for i in range(len(columns)):
            value = row[i] * scale + (light * axis[i] - centre[i])
            row[i] = min(max(value, np.float32(-LARGEST)), np.float32(LARGEST))
