"""The quality layers that lie beside a cube of EnMAP or EMIT."""

import re
from collections.abc import Callable
from dataclasses import replace

from ...access.files import base_name, digest, is_file, open_binary, sibling, stamp
from ...access.readers import CubeReader, Stacked
from ...core.axes import INTERLEAVES
from ...core.locations import redact
from ...core.quality import DecodedQuality, QualityCodes
from ...core.source import QualityLayer, Reader, Source
from ..request import InputFile

# Cirrus comes in three thicknesses. Haze and snow are data.
_ENMAP_LAYERS = ("CLOUD", "CLOUDSHADOW", "CIRRUS")
_ENMAP_SUFFIXES = (".TIF", "_COG.TIF", "_COG.tiff", ".tif", ".GEOTIFF")
_EMIT_FLAGS = ("cloud flag", "cirrus flag", "dilated cloud flag", "spacecraft flag")
_CODES = QualityCodes(cloud_classes=(1, 2, 3))


def with_cloud_files(
    source: Source,
    location: str,
    request_for: Callable[[str], InputFile],
    open_request: Callable[[InputFile], Source],
) -> Source:
    if enmap := re.match(r"(.*)-SPECTRAL_IMAGE", base_name(location), re.I):
        files = [
            file
            for layer in _ENMAP_LAYERS
            for file in _first(location, [f"{enmap[1]}-QL_QUALITY_{layer}{end}" for end in _ENMAP_SUFFIXES])
        ]
        layers = [open_request(request_for(file)) for file in files]
        reader: Reader = Stacked(tuple(layer.reader for layer in layers))
        name, shapes, bands = "QL_QUALITY", {layer.shape[:2] for layer in layers}, tuple(range(len(layers)))
    elif emit := re.fullmatch(r"EMIT_L(?:2A_RFL|1B_RAD)_(\d+)_(.*)", base_name(location)):
        versions = dict.fromkeys([emit[1], "003", "002", "001"])
        if not (files := _first(location, [f"EMIT_L2A_MASK_{version}_{emit[2]}" for version in versions])):
            return source
        name, (reader, shape, bands) = "MASK", _emit_flags(request_for(files[0]))
        shapes = {shape}
    else:
        return source
    if not files:
        return source
    if shapes != {source.shape[:2]} or not bands:
        note = f"Clouds are not masked: {base_name(files[0])} has no cloud flags of the cube's size."
        return replace(source, notes=(*source.notes, note))
    codes, fingerprint = DecodedQuality(reader, bands, _CODES), digest(list(map(stamp, files)))
    quality = QualityLayer(name, codes, fingerprint, source.shape[:2], source.georeference)
    return replace(source, quality=quality, files=(*source.files, *map(redact, files)))


def _first(location: str, names: list[str]) -> list[str]:
    return next(([file] for name in names if is_file(file := sibling(location, name))), [])


def _emit_flags(request: InputFile) -> tuple[Reader, tuple[int, int], tuple[int, ...]]:
    """The flags are found by name, since their order differs between versions."""
    import h5py

    from ..hdf5 import read_catalogue

    catalogue, labels = read_catalogue(request), "sensor_band_parameters/mask_bands"
    mask, names = catalogue.find("mask"), []
    if mask is None or len(mask.shape) != 3:
        return Stacked(()), (0, 0), ()
    if labels in catalogue.attributes:
        with open_binary(request.location) as stream, h5py.File(stream, "r") as file:
            names = [name.lower() for name in file[labels].asstr()[: mask.shape[2]]]
    bands = tuple(band for band, name in enumerate(names) if name in _EMIT_FLAGS)
    reader = CubeReader(mask.checked().array, INTERLEAVES["bip"], mask.shape[2])
    return reader, (mask.shape[0], mask.shape[1]), bands
