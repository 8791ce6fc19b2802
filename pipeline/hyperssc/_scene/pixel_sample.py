"""The pixels that a survey looks at: a few from windows spread over the scene, and some on its rim."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import Window

from .blocks import prefetched
from .scene import is_missing

WINDOW_SIZE = 64
WINDOWS = 16
PIXELS_A_WINDOW = 512
# Where data is sparse the search goes on, but past this many windows only while it has too little.
_PATIENCE = 256
# Resampling to a map grid makes next neighbours share their noise.
_NEIGHBOUR_DISTANCE = 2


@dataclass(frozen=True)
class PixelSample:
    stored: np.ndarray
    """(pixel, all bands), of pixels that hold something."""
    neighbours: np.ndarray
    """For each of them, a pixel close by."""
    seen: int
    """How many pixels were looked at to find them."""
    windows: tuple[Window, ...]
    weights: np.ndarray
    """For each pixel, the share of the scene that it stands for."""
    masked_share: float

    def share(self, chosen: np.ndarray) -> float:
        return min(1.0, round(float(self.weights[chosen].sum()), 9))


@dataclass(frozen=True)
class Rim:
    """The scene's four corners, and then the middles of its four edges."""

    places: list[tuple[int, int]]
    pixels: np.ndarray
    patches: list[np.ndarray]
    """The pixels round each, as (pixel, all bands)."""


def spread_windows(shape: tuple[int, ...], side: int = WINDOW_SIZE) -> Iterator[Window]:
    """Windows that cover a scene once, in an order of which every beginning is spread evenly."""
    rows, columns = -(-shape[0] // side), -(-shape[1] // side)
    steps = np.arange(4 * min(rows * columns, 4096))[:, None]
    # The two-dimensional golden-ratio sequence.
    places = ((0.5 + steps * [0.7548776662466927, 0.5698402909980532]) % 1 * [rows, columns]).astype(int)
    early = dict.fromkeys((places @ [columns, 1]).tolist())
    for indices in (early, (index for index in range(rows * columns) if index not in early)):
        for index in indices:
            top, left = index // columns * side, index % columns * side
            yield Window(top, top + side, left, left + side).intersect(Window.whole(shape))


def read_ahead(source: Source) -> Source:
    """`source`, with the windows at hand that every survey reads."""
    rim = [] if source.keep_fill else [window for _, window in _rim_windows(source.shape)]
    if source.block_shape is None:
        return source
    spread = list(islice(spread_windows(source.shape), _PATIENCE))
    return prefetched(source, [*spread[:WINDOWS], *rim], spread[WINDOWS:])


def sample_pixels(source: Source, bands: list[int], exhaustive: bool) -> PixelSample:
    parts: list[np.ndarray] = []
    neighbours, weights, windows, seen, useful, area, masked = [], [], [], 0, 0, 0, 0
    for number, window in enumerate(spread_windows(source.shape), 1):
        step = max(1, window.size // PIXELS_A_WINDOW) | 1  # Odd, so that it visits every column.
        is_covered = not source.covered or any(window.intersect(part).size for part in source.covered)
        allowed = np.ones(window.shape, bool) if source.mask is None else source.mask.read(window)
        if parts and not (is_covered and allowed.any()):  # Counted as below, but not read.
            area, masked = area + window.size, masked + int((~allowed).sum())
            seen += len(range(0, window.size, step if useful else 1))
            if number >= _PATIENCE and (useful or not exhaustive):
                break
            continue
        stored = source.read(window)
        for stride in dict.fromkeys((step, 1)):  # A second, closer look finds isolated pixels.
            rows, columns = np.divmod(np.arange(0, window.size, stride), window.shape[1])
            pixels = stored[rows, columns]
            is_empty = (is_missing(pixels, source) | (pixels == 0))[:, bands].all(axis=1)
            kept = ~is_empty & allowed[rows, columns]
            pixels = pixels[kept]
            if len(pixels) or useful:
                break
        varied = len(pixels) > 1 and not equal_spectra(pixels[:, bands], pixels[0, bands]).all()
        if varied or number <= 4 * WINDOWS or not _equal_to_last(parts, pixels):
            parts.append(pixels)
            neighbours.append(stored[_beside(rows[kept], columns[kept], allowed)])
            weights.append(np.full(len(pixels), window.size / len(rows)))
            windows += [window] if len(pixels) else []
        elif len(pixels):
            weights[-1] += window.size * kept.mean() / len(weights[-1])
        area, masked = area + window.size, masked + int((~allowed).sum())
        seen, useful = seen + len(rows), useful + varied
        if useful >= WINDOWS or (number >= _PATIENCE and (useful or not exhaustive)):
            break
    stored, beside, shares = np.concatenate(parts), np.concatenate(neighbours), np.concatenate(weights) / area
    return PixelSample(stored, beside, seen, tuple(windows), shares, masked / area)


def _beside(rows: np.ndarray, columns: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By turns a place below and one to the right; the place itself where that one is masked."""
    down = np.arange(len(rows)) % 2 if min(allowed.shape) > _NEIGHBOUR_DISTANCE else np.argmin(allowed.shape)
    moved = []
    for places, step, size in zip((rows, columns), (down, 1 - down), allowed.shape, strict=True):
        ahead = places + step * _NEIGHBOUR_DISTANCE
        moved.append(np.where(ahead < size, ahead, np.maximum(2 * places - ahead, 0)))
    usable = allowed[moved[0], moved[1]]
    return np.where(usable, moved[0], rows), np.where(usable, moved[1], columns)


def _equal_to_last(parts: list[np.ndarray], pixels: np.ndarray) -> bool:
    """Whether a uniform window adds nothing. Dropping these bounds the sample of a scene full of fill."""
    return not len(pixels) or (len(parts[-1]) > 0 and bool(equal_spectra(pixels[:1], parts[-1][0])[0]))


def equal_spectra(pixels: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    return ((pixels == spectrum) | ((pixels != pixels) & (spectrum != spectrum))).all(axis=-1)


def _rim_windows(shape: tuple[int, ...]) -> list[tuple[tuple[int, int], Window]]:
    rows, columns = shape[:2]
    places = [(row, column) for row in (0, rows - 1) for column in (0, columns - 1)]
    places += [(0, columns // 2), (rows - 1, columns // 2), (rows // 2, 0), (rows // 2, columns - 1)]
    return [((r, c), Window(r, r + 1, c, c + 1).pad(3, shape)) for r, c in places]


def read_rim(source: Source) -> Rim:
    around = _rim_windows(source.shape)
    places, patches = [place for place, _ in around], [source.read(window) for _, window in around]
    pixels = np.array([patch[min(r, 3), min(c, 3)] for patch, (r, c) in zip(patches, places, strict=True)])
    return Rim(places, pixels, [patch.reshape(-1, source.shape[2]) for patch in patches])
