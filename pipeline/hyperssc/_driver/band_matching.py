"""A scene's bands and values, held to those that a stored model was fitted on."""

from dataclasses import replace

import numpy as np

from hyperssc_storage.access.files import digest
from hyperssc_storage.core.ancillary import with_named_bands
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import Source
from hyperssc_storage.formats.products.band_files import band_file
from hyperssc_storage.inputs.band_order import (
    BandList,
    UnmatchedBands,
    differing_names,
    in_band_order,
    matching_bands,
)
from hyperssc_storage.stores.result_store import Result

from .._scene.notes import band_ranges, percent

# Reflectance stays below 2, and the stored numbers of a product are in the hundreds or above.
_LEAST_STORED_NUMBER = 30
# Sun and land cover change a scene's brightness a few times; a missing scale factor, 100 times or more.
_SUSPECT_RATIO = 30
# A spectrum is far from a cluster beyond both of these: a share of its length, and a multiple of its spread.
_FAR_IN_LENGTHS, _FAR_IN_SPREADS = 0.35, 4


def match_bands(result: Result, source: Source, used: np.ndarray) -> Source:
    """`source` as the model of `result` reads it. `used` are the model's bands."""
    spectra, wavelengths = result.values("spectra"), result.wavelengths_nm
    ours = BandList(
        spectra.shape[1], result.band_names, None if wavelengths is None else wavelengths.tolist()
    )
    theirs = BandList.of(source)
    try:
        places = matching_bands(ours, theirs, used.tolist())
    except UnmatchedBands as how:
        raise InputError(
            f"The bands do not match between {result.store} and {source.name}: {how}. Give a scene of the "
            "same sensor and product, or cluster the first scene again with " + option("--bands") + "."
        ) from None
    if pairs := differing_names(ours, theirs, places):
        source = replace(
            source, notes=(*source.notes, f"Bands of other names stand for the model's: {pairs}.")
        )
    # The model may use a band that is left out by default.
    source = in_band_order(with_named_bands(source, places.values()), places, ours)
    if ruled_out := sorted(set(places) & set(source.bad_bands)):
        raise lacking_bands(source, ruled_out)
    return _as_it_was_read(source, spectra) if source.is_product and _predates_products(result) else source


def _predates_products(result: Result) -> bool:
    """Such a result has an earlier format, or was relabelled from one, and names no bands."""
    first_file = result.attributes["input"].partition(" and ")[0]
    return result.band_names is None and (
        result.attributes["format_version"] < 3 or bool(band_file(first_file))
    )


def _as_it_was_read(source: Source, spectra: np.ndarray) -> Source:
    """A product for a model from before its metadata and its quality layer were read."""
    source = replace(source, is_product=False)  # Fill is guessed as in any file.
    if source.mask is not source.user_mask:
        source = replace(source, mask=source.user_mask, map_mask=source.mask)
    scaled = source.product_scaled_bands
    if not (np.nan_to_num(spectra[:, scaled]) > _LEAST_STORED_NUMBER).any():
        return source
    note = (
        "The model was fitted on stored numbers, so the product is read as those and not as reflectance. "
        "That holds only between products of one offset, which Sentinel-2 changed in 2022: to be safe, "
        "cluster the first scene again."
    )
    return replace(
        source,
        gains=source.gains and tuple(1.0 if b in scaled else gain for b, gain in enumerate(source.gains)),
        offsets=source.offsets
        and tuple(0.0 if b in scaled else each for b, each in enumerate(source.offsets)),
        notes=(*source.notes, note),
        fingerprint=digest(source.fingerprint, "stored numbers"),
    )


def far_value_notes(sample: np.ndarray, spectra: np.ndarray, spread: np.ndarray) -> tuple[str, ...]:
    """Of a scene's `sample` (pixel, band), beside the model's clusters (cluster, band) in the same units."""
    known = np.isfinite(spectra).all(axis=1)
    if not known.any():
        return ()
    sample, spectra, spread = sample[:: 1 + len(sample) // 1024].astype(float), spectra[known], spread[known]
    lengths, widths = np.linalg.norm(spectra, axis=1), np.linalg.norm(spread, axis=1)
    squares = np.square(sample).sum(axis=1)[:, None] - 2 * sample @ spectra.T + lengths**2
    far = (squares > np.maximum(_FAR_IN_LENGTHS * lengths, _FAR_IN_SPREADS * widths) ** 2).all(axis=1).mean()
    own, fitted = np.abs(sample).mean(), (np.abs(spectra) + spread).mean()
    if far <= 0.5 and fitted / _SUSPECT_RATIO < own < fitted * _SUSPECT_RATIO:
        return ()
    unlike = f", and {percent(far)} of its pixels are unlike every cluster" if far > 0.5 else ""
    return (
        f"The scene's values are far from the model's: typically {own:.3g} against {fitted:.3g}{unlike}. "
        "Check that both have the same units, scale and offset, or the map will be wrong.",
    )


def lacking_bands(source: Source, bands: list[int]) -> InputError:
    return InputError(
        f"The bands do not match: the model uses bands {band_ranges(bands)}, which are dropped or empty "
        f"in {source.name}. Cluster the first scene again with "
        + option("--drop-bands", band_ranges(bands))
        + "."
    )
