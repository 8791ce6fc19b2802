"""A first look at a cube, from windows spread over it: which bands and pixels can be used."""

from dataclasses import dataclass, field, replace

import numpy as np

from hyperssc_storage.access.readers import skipping
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import Message, option
from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import Window

from .band_fill import find_band_fills
from .blocks import prefetched
from .fill_spectra import find_fill_spectra
from .gaps import GapFiller
from .noise import noisy_bands
from .notes import GAPS, NOISE, scene_notes
from .notes import band_ranges as band_ranges
from .pixel_sample import (
    PIXELS_A_WINDOW,
    WINDOWS,
    PixelSample,
    equal_spectra,
    read_ahead,
    read_rim,
    sample_pixels,
)
from .scene import BandFill, Scene, is_missing

# A band counts as empty if it has values in under this share of the pixels.
_LEAST_PRESENT = 0.5
_LEAST_PRESENT_TO_FILL = 0.02
# More bands than this share are a date or a detector, which the user would not want dropped unasked.
_MOST_DROPPED_FOR_GAPS = 0.1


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
    suspect_bands: dict[str, list[int]] = field(default_factory=dict)
    """Those that it would drop, by reason. A model may use them, and the user may ask for noisy ones."""
    pixels: PixelSample | None = None
    """The sample as it is stored. A campaign's joint scene has none."""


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
    source = replace(source, reader=skipping(source.reader, source.bad_bands))
    ahead = read_ahead(source)
    pixels = sample_pixels(ahead, declared, exhaustive)
    sample, fills, band_fills = (pixels, [], []) if source.keep_fill else _find_fill(ahead, pixels, declared)
    missing = is_missing(sample.stored, source, band_fills)
    bands, suspect = _choose_bands(source, sample, missing, band_fills, declared)

    measured = ~missing[:, bands]
    usable = measured.any(axis=1) if source.fill_gaps else measured.all(axis=1)
    unit = _typical_value(source, sample.stored[usable], measured[usable], bands)
    stored_fills = tuple(tuple(fill.astype(float).tolist()) for fill in fills)
    scene = _with_gap_filler(Scene(source, tuple(bands), unit, stored_fills, tuple(band_fills)), pixels)
    spectra, valid = scene.screen(sample.stored)
    share, notes = float(valid.sum() / max(sample.seen, 1)), scene_notes(scene, pixels, suspect)
    return Survey(scene, spectra[valid], share, notes, sample.windows, suspect, pixels)


def conform(survey: Survey, bands: tuple[int, ...], unit: float, earlier: np.ndarray | None = None) -> Survey:
    """The survey of a scene that is to be read as another one was. Its notes are of that reading.

    `earlier` spectra (pixel, band) of the other scene show how to fill a band that this one all but lacks.
    """
    assert survey.pixels is not None
    scene = _with_gap_filler(
        replace(survey.scene, bands=bands, unit=unit, gap_filler=None), survey.pixels, earlier
    )
    windows = survey.windows[:WINDOWS]
    read = replace(scene, source=prefetched(scene.source, windows)).read
    parts = [spectra[valid][:: 1 + valid.sum() // PIXELS_A_WINDOW] for spectra, valid in map(read, windows)]
    sample = np.concatenate([np.empty((0, len(bands)), np.float32), *parts])
    notes = scene_notes(scene, survey.pixels, survey.suspect_bands)
    return replace(survey, scene=scene, sample=sample, notes=notes)


def without_band_fills(survey: Survey) -> Survey:
    """With undeclared fill in only some bands taken for data. `conform` then mends its notes."""
    return replace(survey, scene=replace(survey.scene, band_fills=()))


def noisy_bands_kept(source: Source) -> list[int] | None:
    """Bands that are used only because they were named, which the source's fingerprint does not tell."""
    if not source.named_bands:
        return None
    noisy = survey_source(source, exhaustive=False).suspect_bands[NOISE]
    return sorted(set(noisy) & set(source.named_bands)) or None


@np.errstate(over="ignore")  # A fill may be the largest number of its type.
def _find_fill(
    source: Source, sample: PixelSample, bands: list[int]
) -> tuple[PixelSample, list[np.ndarray], list[BandFill]]:
    """Undeclared fill in every band and in some, and the sample without the first kind."""
    rim = read_rim(source)
    spectra = find_fill_spectra(source, sample.stored, rim, bands)
    for fill in spectra:
        kept = ~equal_spectra(sample.stored[:, bands], fill[bands])
        stored, neighbours = sample.stored[kept], sample.neighbours[kept]
        # A pixel beside fill has no neighbour to be compared with.
        beside_fill = equal_spectra(neighbours[:, bands], fill[bands])
        neighbours[beside_fill] = stored[beside_fill]
        sample = replace(sample, stored=stored, neighbours=neighbours, weights=sample.weights[kept])
    return sample, spectra, find_band_fills(source, sample, rim, bands, spectra)


def _choose_bands(
    source: Source, sample: PixelSample, missing: np.ndarray, fills: list[BandFill], declared: list[int]
) -> tuple[list[int], dict[str, list[int]]]:
    """The bands to use, and the suspect ones by reason. They go first, so as to take no pixels with them."""
    stored, neighbours = sample.stored, sample.neighbours
    least = len(stored) * (_LEAST_PRESENT_TO_FILL if source.fill_gaps else _LEAST_PRESENT)
    filled = [band for band in declared if np.count_nonzero(~missing[:, band]) >= least] or declared
    gappy = [] if source.fill_gaps else _cheaper_to_drop(missing, filled)
    kept = sorted(set(filled) - set(gappy))
    whole = ~(missing | is_missing(neighbours, source, fills))[:, kept].any(axis=1)
    noisy = noisy_bands(source, stored[whole], neighbours[whole], kept)
    clean = sorted(set(kept) - (set(noisy) - set(source.named_bands)))

    usable = ~missing if source.fill_gaps else ~(missing | missing[:, clean].any(axis=1, keepdims=True))
    columns = {band: stored[usable[:, band], band] for band in clean}
    bands = [band for band, values in columns.items() if (values != values[:1]).any()] or clean
    if len(bands) < len(clean) and len(np.unique(columns[bands[0]])) < 4 <= len(clean):
        bands = clean  # Too few different pixels to tell a dead band from chance.
    empty, constant = sorted(set(declared) - set(filled)), sorted(set(clean) - set(bands))
    return bands, {"empty": empty, "constant": constant, GAPS: gappy, NOISE: noisy}


def _cheaper_to_drop(missing: np.ndarray, bands: list[int]) -> list[int]:
    """The bands with most gaps, as many as hold fewer values than the pixels that they would mask."""
    order = np.take(bands, np.argsort(-missing[:, bands].sum(axis=0), kind="stable"))
    gaps, most = missing[:, order], int(_MOST_DROPPED_FOR_GAPS * len(bands))
    # A pixel is whole once every band up to its last gap has gone.
    whole_after = np.where(gaps.any(axis=1), len(bands) - gaps[:, ::-1].argmax(axis=1), 0)
    saved = np.r_[0, np.bincount(whole_after, minlength=most + 1)[1 : most + 1].cumsum()]
    lost = np.r_[0, np.count_nonzero(~gaps[:, :most], axis=0).cumsum()]
    return sorted(order[: (saved * (len(bands) - np.arange(most + 1)) - lost).argmax()].tolist())


def _with_gap_filler(scene: Scene, sample: PixelSample, earlier: np.ndarray | None = None) -> Scene:
    """If it is asked for. A band without any value cannot be filled, and then leaves no pixel valid."""
    if not scene.source.fill_gaps:
        return scene
    spectra, gaps, has_data = scene.with_gaps(sample.stored)
    spectra, gaps = spectra[has_data], gaps[has_data]
    if earlier is not None and ((~gaps).sum(axis=0) < _LEAST_PRESENT_TO_FILL * len(gaps)).any():
        spectra, gaps = earlier, np.zeros(earlier.shape, bool)
    return scene if gaps.all(axis=0).any() else replace(scene, gap_filler=GapFiller.fit(spectra, gaps))


def require_distinct_pixels(survey: Survey, count: int) -> None:
    """Refuse a scene with fewer than `count` different valid pixels. Reads on only if the sample is short."""
    scene = survey.scene
    distinct = {spectrum.tobytes() for spectrum in survey.sample[: 4 * count + 1024]}
    for tile in scene.covered_tiles if len(distinct) < count else ():
        for _, spectra, valid in scene.strips(tile):
            distinct.update(spectrum.tobytes() for spectrum in spectra[valid])
            if len(distinct) >= count:
                return
    if not distinct:
        reason = Message(" ").join(note for note in survey.notes if note.startswith(("Masked", "Pixels")))
        raise InputError(
            f"{scene.source.name} has no valid pixel: all are no-data, fill, zero or masked. "
            + (reason + " Check " if reason else "Check ")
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


def _typical_value(source: Source, stored: np.ndarray, measured: np.ndarray, bands: list[int]) -> float:
    """One of the cube's own values, so that dividing by it gives the same bits at any scale."""
    step = max(1, len(stored) // 512)
    values = stored[::step, bands].astype(float)
    if source.gains is not None:
        values *= np.take(source.gains, bands)
    if source.offsets is not None:
        values += np.take(source.offsets, bands)
    sizes = np.abs(values[measured[::step] & (values != 0)])
    return float(np.quantile(sizes, 0.75, method="lower")) if len(sizes) else 1.0
