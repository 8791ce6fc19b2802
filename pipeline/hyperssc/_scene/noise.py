"""Bands of wild noise, such as those of water vapour in reflectance that comes without a bad-band list.

Noise alone is no reason to drop a band: every scene has some, and weak noise moves no cluster. A band goes
only if it shows no picture and also varies more than nearly all the bands that do.
"""

import numpy as np

from hyperssc_storage.core.source import Source

# Correlations between close pixels. That of white noise is 0, with a standard error of 1/√pairs.
_MOST_FOR_NOISE = 0.25
_LEAST_FOR_PICTURE = 0.4
_LEAST_PAIRS, _MOST_PAIRS = 64, 1024
# Of the scene's typical value. Over calm water, the sensor's ordinary noise exceeds all other variation.
_LEAST_SPREAD = 0.25


def noisy_bands(source: Source, pixels: np.ndarray, neighbours: np.ndarray, bands: list[int]) -> list[int]:
    """Those of `bands` that are noise, from pairs of stored pixels (pair, all bands) that lie close."""
    step = -(-len(pixels) // _MOST_PAIRS) | 1  # Odd, since pairs run down and across by turns.
    pairs = np.stack([pixels[::step], neighbours[::step]]).take(bands, axis=2)
    pairs = pairs[:, (pairs[0] != pairs[1]).any(axis=1) & pairs[1].any(axis=1)].astype(float)
    if pairs.shape[1] < _LEAST_PAIRS or source.is_product:
        return []
    if source.gains is not None:
        pairs *= np.take(source.gains, bands)
    with np.errstate(all="ignore"):
        if not (_correlation(pairs) < _MOST_FOR_NOISE).any():
            return []
        pairs = pairs.clip(*np.quantile(pairs[0], [0.01, 0.99], axis=0))  # A few hot pixels condemn no band.
        correlation, spread = _correlation(pairs), pairs[0].std(axis=0)
    pictures = correlation > _LEAST_FOR_PICTURE
    if 5 * pictures.sum() < (spread > 0).sum() or not pictures.any():
        return []  # The pixels are in no order, or too coarse for a picture.
    level = np.median(np.abs(pairs[0][:, pictures]))
    wild = spread > max(np.quantile(spread[pictures], 0.9), _LEAST_SPREAD * level)
    # Rugged ground in coarse pixels lowers every band's correlation.
    return np.compress(
        wild & (correlation < _MOST_FOR_NOISE * np.median(correlation[pictures])), bands
    ).tolist()


def _correlation(pairs: np.ndarray) -> np.ndarray:
    """For each band; NaN for a constant one."""
    centred = pairs - pairs.mean(axis=(0, 1))
    return 2 * np.einsum("pb,pb->b", *centred) / np.einsum("spb,spb->b", centred, centred)
