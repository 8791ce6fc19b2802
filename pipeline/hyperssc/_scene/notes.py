"""What a survey left out or guessed, in words, each with its share of the scene."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hyperssc_storage.core.ancillary import ALPHA
from hyperssc_storage.core.messages import option

from .pixel_sample import PixelSample, equal_spectra
from .scene import Scene, declared_band_fills, is_missing, is_nodata

NOISE, GAPS = "noise", "gaps"
"""Reasons to drop a band that have a remedy."""
_FILL_GAPS = option("--gaps", "fill")
# The first of three principal components holds about three quarters.
_NEARLY_ALL = 0.95


def band_ranges(bands: Sequence[int]) -> str:
    """0-based bands as the 1-based ranges that the flags take."""
    runs = np.split(np.add(bands, 1), np.flatnonzero(np.diff(bands) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def percent(share: float) -> str:
    """Never rounded to nothing or to everything."""
    if share < 0.001:
        return "under 0.1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.1%}" if share < 0.0995 else f"{share:.0%}"


def scene_notes(scene: Scene, sample: PixelSample, suspect: Mapping[str, Sequence[int]]) -> tuple[str, ...]:
    """`suspect` has the bands that the survey would drop, by reason. The scene may use some all the same."""
    _, gaps, has_data = scene.with_gaps(sample.stored)
    return (
        *scene.source.notes,
        *_band_notes(scene, sample, suspect),
        *_fill_notes(scene, sample, gaps & ~scene.is_fill(sample.stored[:, scene.bands])[:, None]),
        *_gap_notes(scene, sample.share(has_data & gaps.any(axis=1))),
    )


def dominant_band_notes(scene: Scene, spectra: np.ndarray) -> list[str]:
    """For the methods that compare `spectra` (pixel, band) in the units that they come in."""
    variances = spectra.var(axis=0, dtype=float) if len(spectra) else np.zeros(1)
    if len(variances) < 2 or variances.max() <= _NEARLY_ALL * variances.sum():
        return []
    band = scene.bands[variances.argmax()] + 1
    return [
        f"Band {band} holds {percent(variances.max() / variances.sum())} of the variance, so this method "
        "will map little else. If it is in other units, rescale it, pass "
        + option("--drop-bands", str(band))
        + " or use "
        + option("--method", "auto")
        + "."
    ]


def _of_scene(share: float) -> str:
    """Of a sample, so no more exact than that."""
    text = percent(share)
    return f"about {text} of the scene" if text[0].isdigit() and share < 1 else f"{text} of the scene"


def _band_notes(scene: Scene, sample: PixelSample, suspect: Mapping[str, Sequence[int]]) -> Iterator[str]:
    source, used = scene.source, set(scene.bands)
    remedies = {
        NOISE: " To use them, list them in " + option("--bands") + ".",
        GAPS: " That loses less than masking the pixels that lack them. " + _FILL_GAPS + " keeps both.",
    }
    ruled_out = set(source.bad_bands) - set(source.ancillary_bands)
    for why, bands in {"marked bad or not selected": ruled_out, **suspect}.items():
        if dropped := sorted(set(bands) - used):
            share = percent(len(dropped) / source.shape[2])
            yield f"Dropped bands {band_ranges(dropped)} ({why}): {share} of the bands." + remedies.get(
                why, ""
            )
    ancillary = {
        band: name for band, name in sorted(source.ancillary_bands.items()) if band in source.bad_bands
    }
    if ancillary:
        names = ", ".join(dict.fromkeys(ancillary.values()))
        dropped_text = (
            f"{band_ranges(list(ancillary))} ({names}): {percent(len(ancillary) / source.shape[2])}"
        )
        yield f"Dropped bands {dropped_text} of the bands. To use one, name it in " + option("--bands") + "."
    if ALPHA in ancillary.values() and source.mask is not None:
        yield f"Pixels with an alpha of 0 are masked. Masks take {_of_scene(sample.masked_share)}."
    if kept := sorted(set(suspect[NOISE]) & used):
        noisy = f"Bands {band_ranges(kept)} look like noise, but are listed in "
        yield noisy + option("--bands") + " or by the model."


def _fill_notes(scene: Scene, sample: PixelSample, gaps: np.ndarray) -> Iterator[str]:
    source, bands = scene.source, list(scene.bands)
    if source.band_nodata and len({source.band_nodata[band] for band in bands}) > 1:
        by_band = declared_band_fills(source)
        listed = "; ".join(f"{fill.value:g} in bands {band_ranges(fill.bands)}" for fill in by_band)
        yield f"No-data differs by band: {listed}. " + option("--nodata") + " gives one value for all."
    values = sample.stored[:, bands]
    # Pixels of one negative value are masked wherever they lie, also where the survey did not look.
    unlisted = scene.is_fill(values) & ~is_missing(sample.stored, source)[:, bands].all(axis=1)
    unlisted &= values.any(axis=1)
    for spectrum in scene.fills:
        own = np.take(spectrum, bands).astype(source.dtype)
        what = f"pixels that hold {own[0]:g} in every band" if (own == own[0]).all() else None
        same = equal_spectra(values, own)
        unlisted &= ~same
        yield _fill_note("Masked", what or "one spectrum repeated exactly", sample.share(same))
    if unlisted.any():
        yield _fill_note("Masked", "pixels of one negative value in every band", sample.share(unlisted))
    for fill in scene.band_fills:
        if own_bands := sorted(set(fill.bands) & set(bands)):
            held = is_nodata(sample.stored[:, own_bands], fill.value) & gaps[:, np.isin(bands, own_bands)]
            what = f"pixels that hold {fill.value:g} in any of bands {band_ranges(own_bands)}"
            yield _fill_note("Found" if source.fill_gaps else "Masked", what, sample.share(held.any(axis=1)))


def _fill_note(verb: str, what: str, share: float) -> str:
    found = f"{verb} an undeclared fill: {what}, {_of_scene(share)}. "
    return found + option("--keep-fill") + " treats it as data."


def _gap_notes(scene: Scene, share: float) -> Iterator[str]:
    if not share:
        return
    lacking = f"Pixels that lack some bands are {_of_scene(share)}"
    if scene.source.fill_gaps:
        yield f"{lacking}. They are mapped from the bands that they have, with a lower confidence."
    else:
        yield f"{lacking}, and get no class. " + _FILL_GAPS + " maps them from the bands that they have."
