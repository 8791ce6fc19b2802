"""Wavelengths and other lists with one number for each band."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

BAND_VARIABLES = {"wavelengths_nm": "wavelength", "gains": "gain", "offsets": "offset"}
"""Fields of a Source, and their names as coordinates in stores and xarray objects."""
BAND_NODATA = "band_nodata"
"""Likewise, with NaN for a band that declares none."""
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NANOMETRES_IN = {
    r"nm|nanomet(?:er|re)s?": 1.0,
    r"[uµμ]m|micromet(?:er|re)s?|microns?": 1e3,
    r"mm|millimet(?:er|re)s?": 1e6,
    r"cm|centimet(?:er|re)s?": 1e7,
    r"m|met(?:er|re)s?": 1e9,
    r"angstroms?|å": 0.1,
}
_UNIT = "|".join(list(_NANOMETRES_IN)[:2])
_NAME_PATTERNS = (
    rf"(?<![\d.])({NUMBER})[\s_]*({_UNIT})\b",
    r"\((\d+\.\d+)\)\s*()$",
    r"^\s*(\d+\.?\d*)\s*()$",
)
_LABEL = re.compile(
    r"(?:b|band|channel|wl|wvl|wavelength|lambda|nm|x|r|rrs|rho[stw]?|sr|lt|refl?|rfl|reflectance|rad|radiance)"
    r"[\s_=:-]*(\d+(?:\.\d+)?)(?:[\s_]*(?:nm|[uµμ]m))?",
    re.I,
)
# From the ultraviolet to the thermal infrared: what a number in a band's label can be a wavelength of.
_LABEL_RANGE_NM = (300, 15_000)
# No imaging spectrometer works below 100 nm or above 100 µm, so a bare number shows its unit.
_SHORTEST_NM = 100
_DATE = re.compile(r"(?<!\d)(19[7-9]|20\d)\d([-_.]?[01]\d([-_.]?[0-3]\d)?|[0-3]\d\d)?(t\d{6})?(?!\d)", re.I)


def dates_in(name: str) -> tuple[str, ...]:
    """Years, months and days, as file and band names hold them: 2023, 2023-06, 20230601, 2023152."""
    return tuple(match[0] for match in _DATE.finditer(name))


def band_key(name: str) -> str:
    """What the spellings of one band share: `B04`, `b4`, `SR_B4`, `B04_10m` and `20230601_B4` give `b4`."""
    words = re.findall(r"[^\W_]+", _DATE.sub(" ", name.casefold()))
    key = "".join(word for word in words if not re.fullmatch(r"sr|[1-6]0m", word))
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"^band(?=\d)", "b", key))


def split_list(text: str) -> list[str]:
    """Items of `{a, b, c}`, whatever the separators round them."""
    return [item for item in re.split(r"[,;\s]+", text.strip("{}[]() \n\t")) if item]


def numbers_in(value: Any) -> np.ndarray | None:
    """A flat float array from a number, a sequence or a list in text; None if it is anything else."""
    if value is None:
        return None
    try:
        return np.asarray(split_list(value) if isinstance(value, str) else value, dtype=float).ravel()
    except (TypeError, ValueError):
        return None


def first_number(value: Any) -> float | None:
    numbers = numbers_in(value)
    return None if numbers is None or not numbers.size else float(numbers[0])


def per_band(value: Any, bands: int) -> tuple[float, ...] | None:
    """One number for each band, from as many or from a single one."""
    numbers = numbers_in(value)
    if numbers is None or numbers.size not in (1, bands) or not np.isfinite(numbers).all():
        return None
    return tuple(np.broadcast_to(numbers, bands).tolist())


def listed_nodata(values: np.ndarray) -> tuple[float | None, ...]:
    """A source's `band_nodata`, from its coordinate."""
    return tuple(value if np.isfinite(value) else None for value in values.astype(float).tolist())


def flagged_bad(good: Any, bands: int) -> tuple[int, ...]:
    """Bands whose entry in a good-band list is 0."""
    flags = numbers_in(good)
    return () if flags is None or flags.size != bands else tuple(np.flatnonzero(flags == 0).tolist())


def to_nanometres(value: Any, bands: int, unit: object = None) -> tuple[float, ...] | None:
    """None unless `value` holds a wavelength for each band."""
    numbers = numbers_in(value)
    word = str(unit or "").strip().lower()
    if numbers is None or numbers.size != bands or not np.isfinite(numbers).all() or numbers.max() <= 0:
        return None
    factor = next((size for names, size in _NANOMETRES_IN.items() if re.fullmatch(names, word)), None)
    if word in ("wavenumber", "cm-1", "1/cm") and numbers.min() > 0:
        numbers, factor = 1e7 / numbers, 1.0
    if word == "index" or (factor is None and _counts_bands(numbers)):
        return None
    # Headers often keep a unit that a later conversion made wrong.
    if factor is None or (factor <= 1e3 and not _SHORTEST_NM <= numbers.max() * factor <= 1e3 * _SHORTEST_NM):
        factor = 1e3 if numbers.max() < _SHORTEST_NM else 1.0
    return tuple(round(number * factor, 6) for number in numbers.tolist())


def _counts_bands(numbers: np.ndarray) -> bool:
    return bool((numbers == numbers.round()).all() and numbers.min() < _SHORTEST_NM)


def wavelengths_in_names(names: Sequence[str | None], bands: int) -> tuple[float, ...] | None:
    """From band names such as `band 1 (418.24 Nanometers)`."""
    for pattern in _NAME_PATTERNS:
        found = [re.search(pattern, (name or "")[-200:], re.I) for name in names]
        matches = [match for match in found if match]
        if len(matches) == len(found) == bands:
            return to_nanometres([match[1] for match in matches], bands, matches[0][2])
    return None


def wavelengths_in_labels(labels: Sequence[str | None]) -> tuple[float, ...] | None:
    """From labels such as `Band_450` or `Rrs_442.5`, unless their numbers may only count the bands."""
    matches = [match for label in labels if (match := _LABEL.fullmatch((label or "").strip()))]
    if not labels or len(matches) < len(labels):
        return wavelengths_in_names(labels, len(labels)) if labels else None
    numbers = np.array([float(match[1]) for match in matches])
    if (numbers != numbers.round()).any():
        numbers *= 1e3 if numbers.max() < _SHORTEST_NM else 1
    elif numbers.size > 1 and np.median(np.abs(np.diff(numbers))) <= 1:
        return None
    low, high = _LABEL_RANGE_NM
    return tuple(numbers.round(6).tolist()) if low <= numbers.min() and numbers.max() <= high else None
