"""The band files of a product as one scene: named, in reflectance, and with its quality layer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..access.files import base_name, digest, read_text
from ..core.band_metadata import dates_in
from ..core.errors import InputError
from ..core.locations import redact
from ..core.quality import DecodedQuality
from ..core.read_options import ReadOptions
from ..core.source import QualityLayer, Source, with_nodata
from ..formats import open_raster, understood
from ..formats.products.band_files import BandFile, band_file
from ..formats.products.calibration import Calibration
from ..formats.products.exported import with_exported_layers
from ..formats.products.multispectral import QUALITY_CODES
from .comparing import axis_difference, cell_difference
from .listing import stem_of
from .parts import notes_of
from .stacks import order_note, stack


@dataclass(frozen=True)
class SceneFiles:
    """One file, or the band files of one product."""

    path: str
    stem: str
    files: dict[str, Source]
    product: str | None = None
    notes: tuple[str, ...] = ()

    def joined(self, options: ReadOptions = ReadOptions()) -> Source:
        """The options choose the pixel size, and are not applied."""
        files = list(self.files.values())
        if self.product is None:
            return files[0]
        source = stack(files, options, notes=self.notes)
        return replace(source, name=self.path, format=f"{self.product} ({files[0].format})")


def stacked_scenes(scenes: Sequence[SceneFiles], order: Sequence[str], options: ReadOptions) -> Source:
    """One stack of all their files, in `order`."""
    described = {location: file for scene in scenes for location, file in scene.files.items()}
    files = [described[location] for location in order]
    if not any(scene.product for scene in scenes):
        source = stack(files, options)
        is_done = any(file.band_names and file.shape[2] > 1 for file in files)  # When the file was opened.
        return source if is_done else with_exported_layers(source, are_files=True)
    names = [scene.stem if scene.product else base_name(scene.path) for scene in scenes]
    notes = notes_of([(scene.stem, scene.notes) for scene in scenes])
    dates = [dates_in(scene.stem)[:1] for scene in scenes if scene.product]
    if dates != sorted(dates):  # A shell puts S2A before S2B, and so mixes the seasons anew each year.
        notes += (
            "The products are not in order of date. A model suits only stacks whose seasons are in the same "
            "order: give the products from the earliest on.",
        )
    return stack(files, options, (order_note(names), *notes))


def scenes_among(files: dict[str, Source]) -> list[SceneFiles]:
    groups: dict[str, list[BandFile | str]] = {}
    for location in files:
        band = band_file(location)
        groups.setdefault(band.home if band else location, []).append(band or location)
    return [
        _product([band for band in group if isinstance(band, BandFile)], files)
        if isinstance(group[0], BandFile)
        else SceneFiles(path, stem_of(path), {path: files[path]})
        for path, group in groups.items()
    ]


def _product(bands: Sequence[BandFile], files: dict[str, Source]) -> SceneFiles:
    first, product = bands[0], bands[0].product
    with understood(first.location):
        metadata, text = _metadata(first)
    calibration = product.calibration(redact(first.location), text)
    for band in bands:
        own, other = files[first.location], files[band.location]
        if how := cell_difference(own, other) and axis_difference(own, other):
            raise InputError(f"{own.name} and {other.name} are not of one grid: {how}. Download them again.")
    layers = {band.layer for band in bands}
    # Whoever gives only thermal bands, say, means those.
    used = layers & product.bands.keys() or {name for name in layers if re.search(r"B\d", name)} or layers
    described = {
        band.location: _described(band, files[band.location], calibration, band.layer in used)
        for band in bands
    }
    measured = [band.location for band in bands if re.search(r"B\d", band.layer)]
    quality, quality_file = _quality_layer(first, files[measured[0]]) if measured else (None, None)
    beside = tuple(map(redact, filter(None, (metadata, quality_file))))
    for location in measured:
        own = described[location]
        described[location] = replace(own, quality=quality, files=own.files + beside)
    is_converted = any(files[band.location].dtype.kind == "f" for band in bands if band.layer in used)
    is_reflectance = used <= product.bands.keys() and not is_converted
    notes = [f"{product.name}, read as {calibration.quantity if is_reflectance else 'its files state'}."]
    if is_reflectance and (lacking := [name for name in product.bands if name not in layers]):
        notes.append(f"Of its usual bands, the files lack {', '.join(lacking)}.")
    if measured and quality is None:
        wanted = next(iter(product.quality_files.values()))
        notes.append(f"Clouds are not masked: no {wanted} layer lies with the bands, on their grid.")
    return SceneFiles(first.home, base_name(first.home), described, product.name, tuple(notes))


def _metadata(band: BandFile) -> tuple[str | None, str | None]:
    if (found := band.beside(band.product.metadata_files)) is None:
        return None, None
    text = read_text(found[1])
    # Among loose files, Sentinel-2's one name for all metadata may be another scene's.
    is_its_own = "{scene}" in found[0] or "../" in found[0] or band.scene in text
    return (found[1], text) if is_its_own else (None, None)


def _described(band: BandFile, source: Source, calibration: Calibration, is_used: bool) -> Source:
    """What the file states of its own scale and no-data holds. Floats have been converted already."""
    product, count = band.product, source.shape[2]
    names = (band.layer,) if count == 1 else tuple(f"{band.layer}_{n + 1}" for n in range(count))
    wavelength = (product.bands | product.left_out)[band.layer]
    scale = calibration.scales.get(band.layer) or (calibration.usual_scale if wavelength else None)
    if scale and source.gains is None and source.offsets is None and source.dtype.kind != "f":
        gains, offsets = (scale[0],) * count, (scale[1],) * count if scale[1] else None
        source = replace(source, gains=gains, offsets=offsets, product_scaled_bands=tuple(range(count)))
    if wavelength:
        wavelength = calibration.wavelengths_nm.get(band.layer, wavelength)
        source = replace(source, wavelengths_nm=(float(wavelength),) * count)
        source = with_nodata(source, [product.nodata] * count) if source.nodata is None else source
    return replace(
        source,
        band_names=names,
        is_product=True,
        ancillary_bands={} if is_used else dict(enumerate(names)),
        fingerprint=digest(source.fingerprint, source.gains, source.offsets, source.nodata, is_used),
    )


def _quality_layer(band: BandFile, raster: Source) -> tuple[QualityLayer | None, str | None]:
    if (found := band.beside(band.product.quality_files)) is None:
        return None, None
    name, layer = band.product.quality_files[found[0]], open_raster(found[1])
    decoded = DecodedQuality(layer.reader, tuple(range(min(2, layer.shape[2]))), QUALITY_CODES[name])
    quality = QualityLayer(name, decoded, layer.fingerprint, layer.shape[:2], layer.georeference)
    is_apart = cell_difference(raster, layer) and axis_difference(raster, layer)
    return (None, None) if is_apart else (quality, found[1])
