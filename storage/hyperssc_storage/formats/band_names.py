"""What the names of an image's bands tell: wavelengths, and which bands are not measurements."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.ancillary import ancillary_by_name, with_ancillary
from ..core.band_metadata import wavelengths_in_labels
from ..core.source import Source
from .products.exported import with_exported_layers


def with_band_names(source: Source, names: Sequence[str | None]) -> Source:
    """The fingerprint stays: wavelengths change no map, and bands count once the options leave them out."""
    if len(names) != source.shape[2] or not any(names):
        return source
    source = replace(source, band_names=tuple(" ".join((name or "").split()) for name in names))
    if len(names) < 2:
        return source
    source = with_exported_layers(with_ancillary(source, ancillary_by_name(names)))
    if source.wavelengths_nm is not None:
        return source
    measured = [band for band in range(len(names)) if band not in source.ancillary_bands]
    found = dict(zip(measured, wavelengths_in_labels([names[b] for b in measured]) or (), strict=False))
    wavelengths = tuple(found.get(band, 0.0) for band in range(len(names)))  # 0 marks a band without one.
    return replace(source, wavelengths_nm=wavelengths) if found else source
