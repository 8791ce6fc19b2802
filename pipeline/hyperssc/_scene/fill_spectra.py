"""Undeclared fill in every band: one spectrum that repeats as no measurement would."""

from collections import Counter

import numpy as np

from hyperssc_storage.core.source import Source

from .pixel_sample import Rim, equal_spectra
from .scene import is_missing

# Resampling to a finer grid repeats a real spectrum up to about this often in a patch of the rim.
_LEAST_REPEATS = 8
# Fewer bands than this are often equal by chance, as in a grey pixel of a photograph.
_LEAST_BANDS = 4


def find_fill_spectra(source: Source, stored: np.ndarray, rim: Rim, bands: list[int]) -> list[np.ndarray]:
    """Pixels (all bands) of the rim that are fill, judged by the sample `stored`."""
    values = stored[:, bands]
    fills: list[np.ndarray] = []
    for pixel, patch in zip(rim.pixels, rim.patches, strict=True):
        spectrum = pixel[bands]
        known = any(equal_spectra(fill[bands], spectrum) for fill in fills)
        if known or (is_missing(pixel, source) | (pixel == 0))[bands].all():
            continue
        # A product's fill is declared, though lossy coding may spoil some bands. The rest is saturated cloud.
        if source.is_product and source.dtype.kind != "f" and not is_missing(pixel, source)[bands].any():
            continue
        same = equal_spectra(values, spectrum)
        repeats = max(int(same.sum()), int(equal_spectra(patch[:, bands], spectrum).sum()))
        corners = int(equal_spectra(rim.pixels[:4, bands], spectrum).sum())
        if repeats > 1 and _is_fill(spectrum, values[~same], int(same.sum()), repeats, corners):
            fills.append(pixel)
    return fills


def _is_fill(spectrum: np.ndarray, rest: np.ndarray, sampled: int, repeats: int, corners: int) -> bool:
    others = rest[:: max(1, (len(rest) + sampled) // 512)]
    # A scene without noise repeats its real spectra too.
    noisy = 4 * len({other.tobytes() for other in others}) > len(others) > _LEAST_REPEATS
    level = np.sort(spectrum)[len(spectrum) // 2]
    flat = (spectrum == level).mean() >= 0.75
    has_bands = len(spectrum) >= _LEAST_BANDS
    if has_bands and flat and (level < 0 or not len(others)):
        return True
    # A swath leaves its fill in a corner of its box. What repeats elsewhere is more likely ground.
    if not noisy or not corners or (repeats < _LEAST_REPEATS and not (has_bands and flat)):
        return False
    if not has_bands:
        return flat and (level < 0 <= np.nanmin(rest) or (corners >= 2 and _beyond_range(level, rest)))
    if corners >= 2:
        return True
    highest = np.fmax.reduce(rest, axis=0)
    if (spectrum >= highest).mean() >= 0.5:
        # A saturated roof or cloud may touch the rim too. Round one, other pixels saturate in some bands.
        return flat and not (highest == level).any()
    # Calm water in few levels, or a scene resampled to a finer grid, repeats many spectra and not one.
    commonest_other = max(Counter(other.tobytes() for other in rest).values())
    return flat or max(sampled, repeats / 2) >= _LEAST_REPEATS * commonest_other


def _beyond_range(level: float, rest: np.ndarray) -> bool:
    """Whether `level` is the largest value of its type, or lies well apart from all the others."""
    if rest.dtype.kind in "iu" and level == np.iinfo(rest.dtype).max:
        return True
    finite = rest[np.isfinite(rest)].astype(float)
    return (
        bool(finite.size)
        and max(finite.min() - float(level), float(level) - finite.max()) > np.ptp(finite) / 2
    )
