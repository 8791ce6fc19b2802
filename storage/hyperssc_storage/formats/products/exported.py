"""A product's layers in a file of another name, as Earth Engine exports them: known by their names alone."""

import re
from dataclasses import replace

from ...access.readers import skipping
from ...core.ancillary import with_ancillary
from ...core.quality import DecodedQuality, what_is_marked
from ...core.source import QualityLayer, Source
from ...core.windows import Window
from .multispectral import PRODUCTS, QUALITY_CODES, Product

_BAND = re.compile(r"(S[RT]_)?B\d+(A|_VCID_\d)?")


def with_exported_layers(source: Source, *, are_files: bool = False) -> Source:
    """Applies what all the products that could have these layers agree on. The values stay as they are.

    Layers that `are_files` come from a catalogue, which lets one fetch any few of them.
    """
    stated = source.band_names or ()
    names = [_plain(name) for name in stated]
    bands = set(filter(_BAND.fullmatch, names))
    fitting = [
        product
        for product in PRODUCTS
        if bands and bands <= _layers(product).keys() and (set(names) - bands) & _layers(product).keys()
    ]
    if not fitting:
        return source
    left_out = set.intersection(*(set(map(_plain, product.left_out)) for product in fitting))
    if bands - left_out:
        source = with_ancillary(source, {b: stated[b] for b, name in enumerate(names) if name in left_out})
    wavelengths = {tuple(float(_layers(product).get(name, 0)) for name in names) for product in fitting}
    if source.wavelengths_nm is None and len(wavelengths) == 1:
        source = replace(source, wavelengths_nm=wavelengths.pop())
    layer = next((layer for layer in QUALITY_CODES if names.count(_plain(layer)) == 1), None)
    if layer is None or len(bands) < sum(name in bands for name in names):
        return source
    band = names.index(_plain(layer))
    reader = skipping(source.reader, set(range(len(names))) - {band})
    codes = DecodedQuality(reader, (band,), QUALITY_CODES[layer])
    quality = QualityLayer(layer, codes, layer, source.shape[:2], source.georeference)
    if are_files or any(set(map(_plain, product.bands)) <= bands for product in fitting):
        return replace(source, quality=quality)
    # Whoever chose some of the bands may have filled or composited them too.
    if found := what_is_marked(quality, Window.whole(source.shape)):
        note = f"{found} It masks nothing, since the file holds only some of a product's bands."
        return replace(source, notes=(*source.notes, note))
    return source


def _plain(name: str) -> str:
    return re.sub(r"^B0(?=\d)", "B", name.upper())


def _layers(product: Product) -> dict[str, float]:
    return {_plain(name): wavelength for name, wavelength in (product.bands | product.left_out).items()}
