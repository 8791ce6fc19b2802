"""Alpha, quality and flag bands, which describe the pixels of an image and are no part of their spectra."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .messages import option
from .source import Reader, Source
from .windows import Window

ALPHA = "alpha"
# Words of the quality, angle, air and preview layers of Landsat, HLS, Sentinel-2, MODIS and Planet products.
_QUALITY_WORDS = re.compile(
    r"(b|pixel|cloud)?qa\d*|qc\d*|qflags?\d*|quality|flags?|bitmask|(c?f|data|cloud)mask|scl|msk|udm\d?"
    r"|radsat|clm|clp|cldprb|snwprb|[sv][az]a|zenith|azimuth|aot|wvp|tci|pvi"
)
_LANDSAT_TEMPERATURE = re.compile(
    r"(?<![a-z])st_(b6|b10|atran|cdist|[dtu]rad|emis|emsd)(?![a-z\d])|atmos_opacity", re.I
)
# Programs also put these into the names of spectral bands, to record what was done to them.
_DOUBTFUL_WORDS = re.compile(r"mask|clouds?|alpha|transparency|valid")
_SPECTRAL_WORDS = re.compile(r"b(and)?\d+a?|\d*(nm|um)|free|red|green|blue|nir\d*|swir\d*")
_ENVI_HISTORY = re.compile(r"\(.*band", re.I)  # As in "Mask (Band 1:scene.img)".
_ALPHA_WORDS = {ALPHA, "transparency"}
# A judgement: feathered edges leave more of a mosaic opaque, and a measurement is saturated in less.
_OPAQUE_SHARE = 0.6


def ancillary_by_name(names: Sequence[str | None]) -> dict[int, str]:
    """The bands, among all of one image, that are named like a quality, angle, temperature or alpha band.

    Words that every name holds, as the stems of one product's files do, say nothing and are passed over.
    """
    words = [set(re.findall(r"[a-z0-9]+", (name or "")[-200:].lower())) for name in names]
    shared = set.intersection(*words) if words else set()
    found = {}
    for band, own in enumerate(each - shared for each in words):
        is_spectral = _any(_SPECTRAL_WORDS, own) or _ENVI_HISTORY.search((names[band] or "")[-200:])
        is_other = _any(_QUALITY_WORDS, own) or _LANDSAT_TEMPERATURE.search((names[band] or "")[-200:])
        if is_other or (_any(_DOUBTFUL_WORDS, own) and not is_spectral):
            found[band] = ALPHA if own & _ALPHA_WORDS else " ".join(str(names[band]).split())[-80:]
    return found if len(found) < len(names) else {}


def _any(pattern: re.Pattern[str], words: set[str]) -> bool:
    return any(map(pattern.fullmatch, words))


@dataclass(frozen=True)
class AlphaMask:
    """True where a band of `reader` is not transparent, and where `other` allows."""

    reader: Reader
    band: int
    other: Reader | None = None

    def read(self, window: Window) -> np.ndarray:
        opaque = self.reader.read(window)[..., self.band] > 0
        return opaque if self.other is None else opaque & self.other.read(window)


def with_ancillary(source: Source, ancillary: dict[int, str]) -> Source:
    """`source` with these bands marked. An alpha band also masks; one whose values say otherwise is data."""
    marked, mask, notes = dict(source.ancillary_bands), source.mask, source.notes
    for band, name in sorted(ancillary.items()):
        if band in marked:
            continue
        if name == ALPHA and not _holds_alpha(source, band):
            notes += (
                f"Band {band + 1} is marked as alpha, but varies like a measurement and is used as one. "
                + option("--drop-bands", band + 1)
                + " leaves it out.",
            )
            continue
        marked[band] = name
        mask = AlphaMask(source.reader, band, mask) if name == ALPHA else mask
    return replace(source, ancillary_bands=marked, mask=mask, notes=notes)


def _holds_alpha(source: Source, band: int) -> bool:
    """Whether most pixels that show at all are fully opaque. Edges may be feathered."""
    rows, columns = source.shape[:2]
    centres = [(rows * down // 6, columns * across // 6) for down in (1, 3, 5) for across in (1, 3, 5)]
    windows = [Window(y, y + 1, x, x + 1).pad(16, source.shape) for y, x in centres]
    windows = [Window.whole(source.shape)] if rows * columns <= 256 * 256 else windows
    values = np.concatenate([source.read(window)[..., band].ravel() for window in windows])
    showing = values[values > 0]
    return not showing.size or bool((showing == showing.max()).mean() > _OPAQUE_SHARE)


def with_named_bands(source: Source, bands: Iterable[int]) -> Source:
    """`source` with `bands` taken as measurements, whatever they are called or look like.

    Bands that the file itself lists as bad stay bad.
    """
    named = {*source.named_bands, *map(int, bands)}
    restored = named & set(source.ancillary_bands)
    mask = source.mask
    while isinstance(mask, AlphaMask) and mask.band in restored:
        mask = mask.other
    return replace(
        source,
        named_bands=tuple(sorted(named)),
        ancillary_bands={band: name for band, name in source.ancillary_bands.items() if band not in restored},
        bad_bands=tuple(band for band in source.bad_bands if band not in restored),
        mask=mask,
    )
