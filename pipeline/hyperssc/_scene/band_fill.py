"""Undeclared fill in some bands only, as where the bands or dates of a stack end at different edges.

A value such as −9999 is fill if it lies far below the band's others. Zero may be a measurement of dark water.
It is fill only if it ends at an edge that is not on the ground: one where its band jumps, and the other bands
go on as before. Any other fill must be declared.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import Window

from .pixel_sample import WINDOW_SIZE, WINDOWS, PixelSample, Rim, equal_spectra
from .scene import BandFill, is_missing

# What providers and programs commonly write for no data.
_USUAL_NEGATIVE_FILLS = (-999, -9999, -28672, -32767, -32768, -99999)
_NEAR_LOWEST_FLOAT = -1e30
_LEAST_REPEATS = 8
# A transect across an edge: the last pixel of fill, one that resampling may have mixed, and three of data.
_TRANSECT = 5
# Between close pixels of the same ground, a band seldom changes by a quarter of its value, and a spectrum
# changes by twice as much as between the next two in about one case of four. Most transects must pass both.
_LEAST_JUMP = 4
_MOST_CHANGE = 2


def find_band_fills(
    source: Source, sample: PixelSample, rim: Rim, bands: list[int], fill_spectra: list[np.ndarray]
) -> list[BandFill]:
    if not len(sample.stored):
        return []

    def lacking(stored: np.ndarray) -> np.ndarray:
        """Which values of `bands` are missing or may be fill."""
        values = stored[..., bands]
        found = is_missing(stored, source)[..., bands] | (values == 0)
        found |= _is_usual_fill(values)
        for fill in fill_spectra:
            found |= equal_spectra(values, fill[bands])[..., None]
        return found

    lacks = lacking(sample.stored)
    empty_bands = np.asarray(lacks.all(axis=0))  # A band that is empty throughout has no edge.
    in_areas = (lacks & lacking(sample.neighbours)).sum(axis=0) > lacks.sum(axis=0) / 4
    windows = list(sample.windows[:WINDOWS]) if (in_areas & ~empty_bands).any() else []
    if source.shape[0] * source.shape[1] > sum(window.size for window in sample.windows[:WINDOWS]):
        windows += _windows_on_edges(source, sample.windows[0], rim, lacking, empty_bands)

    suspects, transects = [sample.stored], []
    for window in windows:
        stored = source.read(window)
        absent = lacking(stored)
        if source.mask is not None:
            absent[~source.mask.read(window)] = True
        partial = (absent & ~empty_bands).any(axis=-1) & ~absent.all(axis=-1)
        suspects.append(stored[partial][:: 1 + partial.sum() // 64])
        if partial.sum() >= _LEAST_REPEATS:
            transects += _transects(stored[..., bands], absent, partial)

    fills = _far_below_the_rest(source, np.concatenate(suspects), bands)
    ending = [bands[place] for place in _bands_that_end(transects)] if transects else []
    if ended := [band for band in ending if not source.band_nodata or source.band_nodata[band] != 0]:
        fills.append(BandFill(0.0, tuple(ended), _dark_spectrum(sample, ended)))
    return fills


def _is_usual_fill(values: np.ndarray) -> np.ndarray:
    found = values <= max(_USUAL_NEGATIVE_FILLS)
    found[found] = np.isin(values[found], _USUAL_NEGATIVE_FILLS) | (values[found] < _NEAR_LOWEST_FLOAT)
    return found


def _far_below_the_rest(source: Source, stored: np.ndarray, bands: list[int]) -> list[BandFill]:
    found = defaultdict(list)
    measured = ~is_missing(stored, source)
    usual = _is_usual_fill(stored) & measured
    for band in np.compress(usual.any(axis=0)[bands], bands).tolist():
        levels, counts = np.unique(stored[usual[:, band], band].astype(float), return_counts=True)
        rest = stored[measured[:, band] & ~usual[:, band], band].astype(float)
        if rest.size:
            # In a band of a wide range, a lone −999 may be the tail of the measurements.
            stands_out = (counts >= _LEAST_REPEATS) | (rest.min() - levels > np.ptp(rest) / 20)
            for level in levels[stands_out & (rest.min() > levels / 2)].tolist():
                found[level].append(band)
    return [BandFill(value, tuple(holding)) for value, holding in sorted(found.items())]


def _windows_on_edges(
    source: Source, inland: Window, rim: Rim, lacking: Callable[[np.ndarray], np.ndarray], ignored: np.ndarray
) -> Iterator[Window]:
    """Where the data ends on the way to each empty place of the rim. A sample would miss a narrow strip."""
    empty = [
        place for place, lacks in zip(rim.places, lacking(rim.pixels), strict=True) if lacks[~ignored].any()
    ]
    if not empty:
        return
    lacks = lacking(source.read(inland))
    fullest = np.unravel_index(lacks.sum(axis=-1).argmin(), inland.shape)
    expected = ~lacks[fullest]
    for place in empty:
        inside, outside = np.add(fullest, (inland.top, inland.left)), np.array(place)
        while np.abs(inside - outside).max() > WINDOW_SIZE // 2:
            middle = (inside + outside) // 2
            is_outside = lacking(source.read(_window_at(middle))[0, 0])[expected].any()
            inside, outside = (inside, middle) if is_outside else (middle, outside)
        yield _window_at((inside + outside) // 2).pad(WINDOW_SIZE // 2, source.shape)


def _window_at(place: np.ndarray) -> Window:
    row, column = place.tolist()
    return Window(row, row + 1, column, column + 1)


def _transects(
    values: np.ndarray, absent: np.ndarray, partial: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Runs of pixels that lead out of a solid area of zeros, in any of the four directions.

    Each entry holds spectra (transect, pixel, band), NaN where absent, and the bands in which each leaves it.
    """
    size = np.array(partial.shape)
    pixels, bands = np.nonzero((values[partial] == 0) & ~absent.all(axis=(0, 1)))
    held = np.argwhere(partial)[pixels]
    found = []
    for ahead in np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]):
        places, own, aside = held, bands, ahead[::-1]
        data = [(step * ahead, False) for step in range(1, _TRANSECT)]
        fill = [(-ahead, True), *((step * aside - 2 * ahead, True) for step in (-1, 0, 1))]
        for offset, is_absent in (*data, *fill):
            moved = places + offset
            outside = ((moved < 0) | (moved >= size)).any(axis=1)
            fits = (absent[(*moved.clip(0, size - 1).T, own)] | outside) == is_absent
            places, own = places[fits], own[fits]
        starts, transect = np.unique(places @ (size[1], 1), return_inverse=True)
        leaves = np.zeros((len(starts), values.shape[-1]), bool)
        leaves[transect, own] = True
        chosen = slice(None, None, 1 + len(starts) // WINDOW_SIZE)
        first = np.stack(np.divmod(starts[chosen], size[1]))
        run = tuple(first[:, :, None] + ahead[:, None, None] * np.arange(_TRANSECT))
        found.append((np.where(absent[run], np.nan, values[run]), leaves[chosen]))
    return found


def _bands_that_end(transects: list[tuple[np.ndarray, np.ndarray]]) -> list[int]:
    """Places of the bands in which most transects cross an edge that the other bands do not show."""
    spectra, leaves = map(np.concatenate, zip(*transects, strict=True))
    last, _, first, second, third = np.moveaxis(spectra.astype(float), 1, 0)
    across, beyond = np.abs(first - last), np.abs(third - first)
    comparable = np.isfinite(across + beyond)
    across, beyond = np.where(comparable, across, 0), np.where(comparable, beyond, 0)
    # Each band counts by its own unevenness, so that a noisy one hides no shore.
    unevenness = (beyond.sum(axis=0) + across.sum(axis=0) / 100) / np.maximum(comparable.sum(axis=0), 1)
    weights = np.divide(1, unevenness, out=np.zeros_like(unevenness), where=unevenness > 0)
    unseen = comparable.any(axis=1) & (across @ weights <= _MOST_CHANGE * (beyond @ weights))
    steps = np.nan_to_num(np.abs(second - first))
    # In whole numbers, a step from 0 to 1 and on to 1 is no jump.
    quantum = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    jumps = np.abs(first) > _LEAST_JUMP * np.maximum(steps, np.nan_to_num(quantum, posinf=0))
    votes = (leaves & jumps & unseen[:, None]).sum(axis=0)
    return np.flatnonzero((votes >= _LEAST_REPEATS) & (2 * votes > leaves.sum(axis=0))).tolist()


def _dark_spectrum(sample: PixelSample, bands: list[int]) -> tuple[float, ...]:
    """Far below the scene's ground, or just above the pixels that measured a 0 in any of `bands`."""
    stored = np.nan_to_num(sample.stored.astype(float), posinf=0, neginf=0)
    own, beside = stored[:, bands], np.nan_to_num(sample.neighbours[:, bands].astype(float), posinf=0)
    measured = (own > 0).all(axis=1) & (beside > 0).all(axis=1)
    if not measured.any():
        return ()
    dark = np.quantile(stored[measured], 0.05, axis=0) / 2
    # Where noise about 0 was clipped, a 0 lies beside a value that is as small as the noise.
    noise = np.quantile(np.abs(own - beside)[measured], 0.25, axis=0)
    clipped = ((own == 0) & (beside > 0) & (beside <= noise)).any(axis=1)
    if clipped.sum() >= _LEAST_REPEATS:
        dark = np.maximum(dark, 1.5 * np.quantile(stored[clipped], 0.75, axis=0))
    return tuple(dark.clip(min=0).tolist())
