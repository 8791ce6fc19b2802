"""A first look at a cube, from windows spread over it: which bands and pixels can be used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hyperssc_storage.core.ancillary import ALPHA
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import Message, option
from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import Window

from .band_fill import find_band_fills
from .fill_spectra import find_fill_spectra
from .noise import noisy_bands
from .pixel_sample import PIXELS_A_WINDOW, WINDOWS, equal_spectra, read_rim, sample_pixels
from .scene import BandFill, Scene, declared_band_fills, is_missing

_KEEP_FILL = option("--keep-fill") + " treats it as data."
_LISTED_FILLS = 3


@dataclass(frozen=True)
class Survey:
    scene: Scene
    sample: np.ndarray
    """Valid spectra from all over the scene, as `Scene.read` gives them."""
    valid_share: float
    notes: tuple[str, ...]
    """What was assumed, dropped or masked, in words."""
    windows: tuple[Window, ...]
    """Where the sample was found."""
    noisy_bands: tuple[int, ...] = ()
    """Bands of wild noise. They are used only if the user named them."""


def survey_source(source: Source, *, exhaustive: bool = True) -> Survey:
    """Find useless bands and undeclared fill. `exhaustive` searches a nearly empty scene whole."""
    declared = sorted(set(range(source.shape[2])) - set(source.bad_bands))
    if not declared:
        raise InputError(
            f"Every band of {source.name} is ruled out. Keep some with "
            + option("--bands")
            + " or "
            + option("--drop-bands")
            + "."
        )
    sample = sample_pixels(source, declared, exhaustive)
    stored, neighbours = sample.stored, sample.neighbours
    spectra: list[np.ndarray] = []
    band_fills: list[BandFill] = []
    if not source.keep_fill:
        rim = read_rim(source)
        spectra = find_fill_spectra(source, stored, rim, declared)
        for fill in spectra:
            kept = ~equal_spectra(stored[:, declared], fill[declared])
            stored, neighbours = stored[kept], neighbours[kept]
            # A pixel beside fill has no neighbour to be compared with.
            beside_fill = equal_spectra(neighbours[:, declared], fill[declared])
            neighbours[beside_fill] = stored[beside_fill]
        sample = replace(sample, stored=stored, neighbours=neighbours)
        band_fills = find_band_fills(source, sample, rim, declared, spectra)

    # Bands go before pixels: one band without data would otherwise take every pixel with it.
    missing = is_missing(stored, source, band_fills)
    filled = [band for band in declared if 2 * missing[:, band].sum() <= len(stored)] or declared
    whole = ~(missing | is_missing(neighbours, source, band_fills))[:, filled].any(axis=1)
    noisy = noisy_bands(source, stored[whole], neighbours[whole], filled)
    clean = sorted(set(filled) - (set(noisy) - set(source.named_bands)))
    complete = stored[~missing[:, clean].any(axis=1)]
    varies = (complete != complete[:1]).any(axis=0)
    bands = [band for band in clean if varies[band]] or clean
    if len(bands) < len(clean) and len(np.unique(complete[:, bands[0]])) < 4 <= len(clean):
        bands = clean  # Too few different pixels to tell a dead band from chance.

    fills = tuple(tuple(fill.astype(float).tolist()) for fill in spectra)
    scene = Scene(source, tuple(bands), _typical_value(source, complete, bands), fills, tuple(band_fills))
    screened, valid = scene.screen(stored)
    notes = (*source.notes, *_band_notes(scene, filled, noisy), *_pixel_notes(scene, declared))
    share = float(valid.sum() / max(sample.seen, 1))
    return Survey(scene, screened[valid], share, notes, sample.windows, tuple(noisy))


def without_band_fills(survey: Survey) -> Survey:
    """With undeclared fill in only some bands taken for data."""
    notes = tuple(note for note in survey.notes if note not in _band_fill_notes(survey.scene))
    return replace(survey, scene=replace(survey.scene, band_fills=()), notes=notes)


def noisy_bands_kept(source: Source) -> list[int] | None:
    """Bands that are used only because they were named, which the source's fingerprint does not tell."""
    if not source.named_bands:
        return None
    return sorted(set(survey_source(source, exhaustive=False).noisy_bands) & set(source.named_bands)) or None


def _band_notes(scene: Scene, filled: list[int], noisy: list[int]) -> list[str]:
    source = scene.source
    bad, used = set(source.bad_bands), set(scene.bands)
    dropped = {
        "marked bad or not selected": bad - set(source.ancillary_bands),
        "empty": set(range(source.shape[2])) - bad - set(filled),
        "constant": set(filled) - used - set(noisy),
    }
    notes = [
        f"Dropped bands {band_ranges(sorted(group))} ({why})." for why, group in dropped.items() if group
    ]
    for band, name in sorted(source.ancillary_bands.items()):
        masks = name == ALPHA and source.mask is not None
        why = "alpha: pixels where it is 0 are masked" if masks else f"{name}: not a measurement"
        if band in bad:
            notes.append(f"Dropped band {band + 1} ({why}). To use it, list it in " + option("--bands") + ".")
    if left_out := sorted(set(noisy) - used):
        notes.append(
            f"Dropped bands {band_ranges(left_out)} (noise). To use them, list them in "
            + option("--bands")
            + "."
        )
    if kept := sorted(set(noisy) & used):
        notes.append(
            f"Bands {band_ranges(kept)} look like noise, but are listed in "
            + option("--bands")
            + " or by the model."
        )
    return notes


def _pixel_notes(scene: Scene, declared: list[int]) -> list[str]:
    notes = []
    if len(set(scene.source.band_nodata or ())) > 1:
        by_band = declared_band_fills(scene.source)
        values = "; ".join(f"{fill.value:g} in bands {band_ranges(fill.bands)}" for fill in by_band)
        notes.append(
            f"No-data differs by band: {values}. " + option("--nodata") + " gives one value for all."
        )
    for fill in scene.fills:
        values_held = set(np.take(fill, declared).tolist())
        what = f"pixels that hold {values_held.pop():g} in every band" if len(values_held) == 1 else None
        notes.append(f"Masked an undeclared fill: {what or 'one spectrum repeated exactly'}. " + _KEEP_FILL)
    return notes + _band_fill_notes(scene)


def _band_fill_notes(scene: Scene) -> list[str]:
    notes = []
    for band_fill in scene.band_fills[:_LISTED_FILLS]:
        where = f"{band_fill.value:g} in any of bands {band_ranges(band_fill.bands)}"
        notes.append(f"Masked an undeclared fill: pixels that hold {where}. " + _KEEP_FILL)
    if others := sorted({band for fill in scene.band_fills[_LISTED_FILLS:] for band in fill.bands}):
        notes.append(f"Masked other undeclared fill values in bands {band_ranges(others)}.")
    return notes


def conform(survey: Survey, bands: tuple[int, ...], unit: float) -> Survey:
    """The survey of a scene that is to be read as another one was. `bands` must all be usable."""
    scene = replace(survey.scene, bands=bands, unit=unit)
    windows = survey.windows[:WINDOWS]
    sample = [
        spectra[valid][:: 1 + valid.sum() // PIXELS_A_WINDOW] for spectra, valid in map(scene.read, windows)
    ]
    return replace(
        survey, scene=scene, sample=np.concatenate([np.empty((0, len(bands)), np.float32), *sample])
    )


def require_distinct_pixels(survey: Survey, count: int) -> None:
    """Refuse a scene with fewer than `count` different valid pixels. Reads on only if the sample is short."""
    scene = survey.scene
    distinct = {spectrum.tobytes() for spectrum in survey.sample[: 4 * count + 1024]}
    for tile in scene.tiles if len(distinct) < count else ():
        for _, spectra, valid in scene.strips(tile):
            distinct.update(spectrum.tobytes() for spectrum in spectra[valid])
            if len(distinct) >= count:
                return
    if not distinct:
        reason = Message(" ").join(note for note in survey.notes if note.startswith("Masked"))
        raise InputError(
            f"{scene.source.name} has no valid pixel: all are no-data, fill, zero or masked. {reason}".strip()
            + " Check "
            + option("--nodata")
            + ", "
            + option("--mask")
            + ", "
            + option("--window")
            + " and "
            + option("--drop-bands")
            + "."
        )
    if len(distinct) < count:
        raise InputError(
            f"Cannot make {count} clusters: {scene.source.name} has only {len(distinct)} distinct valid "
            f"pixel{'s' * (len(distinct) > 1)}. Lower "
            + option("-k")
            + " (at least 2), or use a larger scene."
        )


def band_ranges(bands: Sequence[int]) -> str:
    """0-based bands as the 1-based ranges that the flags take."""
    runs = np.split(np.add(bands, 1), np.flatnonzero(np.diff(bands) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _typical_value(source: Source, stored: np.ndarray, bands: list[int]) -> float:
    """One of the cube's own values, so that dividing by it gives the same bits at any scale."""
    values = stored[:: max(1, len(stored) // 512)][:, bands].astype(float)
    if source.gains is not None:
        values *= np.take(source.gains, bands)
    if source.offsets is not None:
        values += np.take(source.offsets, bands)
    sizes = np.abs(values[values != 0])
    return float(np.quantile(sizes, 0.75, method="lower")) if len(sizes) else 1.0
