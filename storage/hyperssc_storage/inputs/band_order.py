"""Which band of one raster is which of another: by name, by wavelength, or else by position."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..access.files import digest
from ..access.readers import ChosenBands
from ..core.band_metadata import band_key
from ..core.source import Source

# A sensor's calibration drifts between scenes, by a small share of the distance between its bands.
_DRIFT = 0.3
_SPACING_OF_ONE_BAND_NM = 10.0
# Sentinel-2A and 2B put one band 0.8% apart, and its two near-infrared bands are 3.8% apart.
_ONE_SENSOR = 0.02
_SENSOR_BAND = re.compile(r"b\d+a?|coastal|blue|green|red|rededge\d*|nir\d*|swir\d*")


@dataclass(frozen=True)
class BandList:
    count: int
    names: Sequence[str] | None
    wavelengths_nm: Sequence[float] | None

    @classmethod
    def of(cls, source: Source) -> "BandList":
        return cls(source.shape[2], source.band_names, source.wavelengths_nm)

    def name(self, band: int) -> str:
        return self.names[band] if self.names else ""

    def wavelength(self, band: int) -> float:
        return self.wavelengths_nm[band] if self.wavelengths_nm else 0.0

    @cached_property
    def drift_nm(self) -> float:
        steps = np.abs(np.diff([wavelength for wavelength in self.wavelengths_nm or () if wavelength > 0]))
        return _DRIFT * float(np.median(steps) if steps.size else _SPACING_OF_ONE_BAND_NM)

    def label(self, band: int) -> str:
        wavelength = f" at {self.wavelength(band):g} nm" if self.wavelength(band) else ""
        return (self.name(band) or f"band {band + 1}") + wavelength


class UnmatchedBands(Exception):
    """Its text speaks of the two rasters as the first and the second."""


def matching_bands(ours: BandList, theirs: BandList, used: Sequence[int]) -> dict[int, int]:
    """For each of our `used` bands, its place among theirs."""
    named = _by_name(ours, theirs, str.casefold)
    if not named.keys() >= set(used):
        named = _by_name(ours, theirs, band_key)
    measured = [band for band in used if ours.wavelength(band)] if theirs.wavelengths_nm else []
    agreeing = {
        band: named[band]
        for band in used
        if band in named and (band not in measured or _agree(ours, band, theirs.wavelength(named[band])))
    }
    if len(agreeing) == len(used):
        return agreeing
    _refuse_other_dates(ours, theirs, used)
    is_one_sensor = bool(agreeing) and len(agreeing) == len(named.keys() & set(used))
    found = agreeing | _by_wavelength(ours, theirs, measured, is_one_sensor)
    if rest := [band for band in used if band not in found]:
        _refuse_by_position(ours, theirs, rest, found)
    return {band: found.get(band, band) for band in used}


def _by_name(ours: BandList, theirs: BandList, key: Callable[[str], str]) -> dict[int, int]:
    """Names that repeat, as in a stack of dates, are paired in their order."""
    own, other = _places(ours, key), _places(theirs, key)
    pairs = (zip(own[name], other[name], strict=True) for name in own if len(own[name]) == len(other[name]))
    return {band: place for each in pairs for band, place in each}


def _places(bands: BandList, key: Callable[[str], str]) -> dict[str, list[int]]:
    places = defaultdict(list)
    for band, name in enumerate(bands.names or ()):
        if key(name):
            places[key(name)].append(band)
    return places


def _agree(ours: BandList, band: int, wavelength_nm: float) -> bool:
    """Whether a band of the same name is the same band."""
    own = ours.wavelength(band)
    return abs(wavelength_nm - own) <= min(ours.drift_nm, _ONE_SENSOR * own)


def _refuse_other_dates(ours: BandList, theirs: BandList, used: Sequence[int]) -> None:
    own, other = _places(ours, band_key), _places(theirs, band_key)
    for key in (band_key(ours.name(band)) for band in used if ours.count != theirs.count):
        if _SENSOR_BAND.fullmatch(key) and other[key] and len(other[key]) != len(own[key]):
            raise UnmatchedBands(
                f"they have {len(own[key])} and {len(other[key])} dates of {ours.name(own[key][0])}"
            )


def _by_wavelength(ours: BandList, theirs: BandList, bands: list[int], is_one_sensor: bool) -> dict[int, int]:
    if not bands:
        return {}
    own, other = np.array(ours.wavelengths_nm), np.array(theirs.wavelengths_nm)
    drift = ours.drift_nm
    limits = np.minimum(drift, _ONE_SENSOR * own[bands]) if is_one_sensor else drift
    nearest = [int(np.abs(other - own[band]).argmin()) for band in bands]
    in_place = np.abs(other[bands] - own[bands]) if ours.count == theirs.count else None
    # Where detectors overlap, or dates repeat, the nearest band may not be the same band.
    if in_place is not None and (in_place <= np.minimum(drift, _ONE_SENSOR * own[bands])).all():
        return dict(zip(bands, bands, strict=True))
    shifts = np.abs(other[nearest] - own[bands])
    lacking = [
        band
        for band, place, shift, is_far in zip(bands, nearest, shifts, shifts > limits, strict=True)
        if is_far or (nearest.count(place) > 1 and shift >= shifts[np.equal(nearest, place)].max())
    ]
    if not lacking:
        return dict(zip(bands, nearest, strict=True))
    if in_place is None or not other[bands].all():
        raise UnmatchedBands(f"the second lacks {_listed(ours, lacking)}")
    if (in_place <= limits).all():
        return dict(zip(bands, bands, strict=True))
    worst = bands[int(in_place.argmax())]
    raise UnmatchedBands(f"their band {worst + 1} is at {own[worst]:g} and {other[worst]:g} nm")


def _refuse_by_position(ours: BandList, theirs: BandList, bands: list[int], found: dict[int, int]) -> None:
    """Names that say nothing of a sensor, such as those of months, may differ between bands that belong."""
    is_named = _has_telling_names(ours) and _has_telling_names(theirs)
    if ours.count != theirs.count and not is_named:
        raise UnmatchedBands(f"they have {ours.count} and {theirs.count} bands")
    is_open = ours.count == theirs.count and not set(bands) & set(found.values())
    keys = (band_key(each.name(band)) for band in bands for each in (ours, theirs))
    if not is_open or (is_named and any(map(_SENSOR_BAND.fullmatch, keys))):
        raise UnmatchedBands(
            f"the second lacks {_listed(ours, bands)}, and has {_listed(theirs, range(theirs.count))}"
        )


def _has_telling_names(bands: BandList) -> bool:
    """Not those that only count: `Band 1`, `Band 2`."""
    return any(
        name and not re.fullmatch(rf"(band|layer|channel)[ _]*0*{number}", name, re.I)
        for number, name in enumerate(bands.names or (), 1)
    )


def differing_names(ours: BandList, theirs: BandList, places: dict[int, int]) -> str | None:
    """The pairs that are taken for one band, though their names differ."""
    if not (_has_telling_names(ours) and _has_telling_names(theirs)):
        return None
    pairs = [
        f"{theirs.label(place)} for {ours.label(band)}"
        for band, place in places.items()
        if band_key(ours.name(band)) != band_key(theirs.name(place))
        and not (ours.wavelength(band) and ours.wavelength(band) == theirs.wavelength(place))
    ]
    return _cut_short(pairs) if pairs else None


def _listed(bands: BandList, chosen: Sequence[int]) -> str:
    return _cut_short([bands.label(band) for band in chosen])


def _cut_short(items: list[str], most: int = 12) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def in_band_order(source: Source, places: dict[int, int], like: BandList) -> Source:
    """`source` with as many bands as `like`. Band b is its own band `places[b]`, or else is bad."""
    if source.shape[2] == like.count and all(band == place for band, place in places.items()):
        return source
    order = tuple(places.get(band, next(iter(places.values()))) for band in range(like.count))

    def ordered(values: tuple[Any, ...] | None, others: Sequence[Any] | None = None) -> Any:
        return values and tuple(
            others[band] if others and band not in places else values[place]
            for band, place in enumerate(order)
        )

    note = "Its bands are matched by name or wavelength, and renumbered"
    if left := sorted(set(range(source.shape[2])) - {*places.values(), *source.bad_bands}):
        note += f", and {_listed(BandList.of(source), left)} left out"
    return replace(
        source,
        reader=ChosenBands(source.reader, order, source.shape[2]),
        shape=(*source.shape[:2], like.count),
        gains=ordered(source.gains),
        offsets=ordered(source.offsets),
        band_nodata=ordered(source.band_nodata),
        wavelengths_nm=ordered(source.wavelengths_nm, like.wavelengths_nm or [0.0] * like.count),
        band_names=ordered(source.band_names, like.names or [""] * like.count),
        bad_bands=tuple(b for b in range(like.count) if b not in places or places[b] in source.bad_bands),
        ancillary_bands={
            b: source.ancillary_bands[p] for b, p in places.items() if p in source.ancillary_bands
        },
        named_bands=tuple(sorted(band for band, place in places.items() if place in source.named_bands)),
        product_scaled_bands=tuple(b for b, p in places.items() if p in source.product_scaled_bands),
        fingerprint=digest(source.fingerprint, sorted(places.items()), like.count),
        notes=(*source.notes, note + "."),
    )


def with_bands_of(reference: Source, source: Source) -> Source:
    """`source` in the band order of `reference`. Neither may use a band that the other lacks."""
    ours, theirs = BandList.of(reference), BandList.of(source)
    if ours == theirs:
        return source
    used, own = (
        sorted(set(range(each.shape[2])) - {*each.bad_bands, *each.ancillary_bands})
        for each in (reference, source)
    )
    # A band that one of them lists as bad may have lost its wavelength there.
    blank = {band for band in source.bad_bands if ours.count == theirs.count and not theirs.wavelength(band)}
    places = matching_bands(ours, theirs, [band for band in used if band not in blank] or used)
    if ours.count != theirs.count or any(band != place for band, place in places.items()):
        places = matching_bands(ours, theirs, used)
        if extra := sorted(set(own) - set(places.values())):
            raise UnmatchedBands(f"the first lacks {_listed(theirs, extra)}")
        others = _by_name(ours, theirs, band_key)
        places |= {b: p for b, p in others.items() if b not in places and p not in places.values()}
    if pairs := differing_names(ours, theirs, {band: places[band] for band in used if band in places}):
        source = replace(
            source, notes=(*source.notes, f"Bands of other names are taken as the same: {pairs}.")
        )
    return in_band_order(source, places, ours)
