"""Recognise a vector file by its content, and gather its layers."""

import hashlib
import os
import posixpath
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..access.files import base_name, is_file, open_binary, read_bytes, sibling, size_of, suffix_of
from ..core.errors import InputError
from ..core.locations import redact
from ..formats.request import InputFile
from . import geojson, geopackage, kml, shapefile
from .layers import VectorLayer
from .tables import workbook_refusal
from .text import MAX_TEXT_BYTES, decode_with_note, listed, read_text_file, require_size

MAX_VECTOR_BYTES = 256 << 20
_ZIP_SIGNATURE = b"PK\x03\x04"
_LAYER_CHOICE = "|layername="


@dataclass(frozen=True)
class VectorFile:
    name: str
    layers: list[VectorLayer]
    content: str
    """Its text or a checksum, for fingerprints."""
    files: tuple[str, ...]
    may_hold_raster: bool = False


def split_layer_name(location: str) -> tuple[str, str | None]:
    """The file and the layer of "plots.gpkg|layername=training", which is how QGIS names a layer."""
    file, mark, layer = location.partition(_LAYER_CHOICE)
    return file, layer if mark else None


def read_vector_file(request: InputFile, layer_name: str | None = None) -> VectorFile | None:
    """None if it is a file of another kind."""
    found = _read(request)
    if layer_name is None:
        return found
    layers = [] if found is None else found.layers
    if found is None or not (chosen := [layer for layer in layers if layer.name == layer_name]):
        names = listed(layer.name for layer in layers) or "none"
        raise InputError(f"{request.name} has no layer {layer_name!r}; it has {names}. Correct the name.")
    return replace(found, layers=chosen, content=found.content + layer_name, may_hold_raster=False)


def several_layers_note(file: VectorFile, used: list[VectorLayer]) -> tuple[str, ...]:
    if len(file.layers) < 2:
        return ()
    name, left = base_name(file.name), [layer.name for layer in file.layers if layer not in used]
    note = f"{name}: using the layer{'s' * (len(used) > 1)} {listed(layer.name for layer in used)}"
    note += f", and not {listed(left)}." if left else "."
    return (f"{note} To choose one, give {name + _LAYER_CHOICE + 'NAME'!r}.",)


def _read(request: InputFile) -> VectorFile | None:
    name, stem = request.name, os.path.splitext(base_name(request.location))[0]
    if request.head.startswith(_ZIP_SIGNATURE):
        return _read_archive(request)
    if request.head.startswith(geopackage.SIGNATURE):
        log = sibling(request.location, base_name(request.location) + "-wal")
        parts = {".gpkg": request.location} | ({".gpkg-wal": log} if is_file(log) else {})
        files = _contents(name, parts)
        layers, may_hold_raster = geopackage.read_geopackage(files, name)
        return VectorFile(name, layers, _checksum(files), (name,), may_hold_raster)
    if request.head.startswith(shapefile.SIGNATURE) or suffix_of(request.location) == ".dbf":
        parts = _shapefile_parts(request, stem)
        files = _contents(name, parts)
        layer = shapefile.read_shapefile(files, name, stem)
        return VectorFile(name, [layer], _checksum(files), tuple(map(redact, parts.values())))
    if geojson.recognises(request.head_text) or suffix_of(request.location) == ".geojson":
        text, notes = read_text_file(request)
        return VectorFile(name, [replace(geojson.read_geojson(text, name, stem), notes=notes)], text, (name,))
    if kml.recognises(request.head_text):
        require_size(name, request.status.size, MAX_TEXT_BYTES)
        files = _contents(name, {".kml": request.location})
        return VectorFile(name, kml.read_kml(files[".kml"], name, stem), _checksum(files), (name,))
    return None


def _shapefile_parts(request: InputFile, stem: str) -> dict[str, str]:
    parts = {} if suffix_of(request.location) in shapefile.SUFFIXES else {".shp": request.location}
    for suffix in shapefile.SUFFIXES:
        spellings = (sibling(request.location, stem + form) for form in (suffix, suffix.upper()))
        if path := next(filter(is_file, spellings), None):
            parts.setdefault(suffix, path)
    if ".shp" not in parts:
        raise InputError(f"{request.name} is a part of a shapefile. Put {stem}.shp beside it, and give that.")
    return parts


def _contents(name: str, parts: Mapping[str, str]) -> dict[str, bytes]:
    sizes = {suffix: size_of(path) for suffix, path in parts.items()}
    require_size(name, sum(sizes.values()), MAX_VECTOR_BYTES)
    return {suffix: read_bytes(path, 0, sizes[suffix]) for suffix, path in parts.items()}


def _checksum(files: Mapping[str, bytes]) -> str:
    return "".join(hashlib.sha256(content).hexdigest() for _, content in sorted(files.items()) if content)


def _read_archive(request: InputFile) -> VectorFile | None:
    """A KMZ, or a zip of vector files. Members are read into memory, so their names never become paths."""
    import zipfile

    name, whole_files = request.name, (".shp", ".kml", ".gpkg", ".geojson")
    with open_binary(request.location) as file, zipfile.ZipFile(file) as archive:
        if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            raise workbook_refusal(name)
        members = [
            member
            for member in archive.infolist()
            if member.filename.lower().endswith((*whole_files, *shapefile.SUFFIXES))
            and not posixpath.basename(member.filename).startswith("._")  # macOS adds these.
        ]
        require_size(f"{name}, unpacked,", sum(member.file_size for member in members), MAX_VECTOR_BYTES)
        contents = {member.filename: archive.read(member) for member in members}
    by_stem: dict[str, dict[str, bytes]] = {}
    for member_name, content in sorted(contents.items()):
        stem, suffix = posixpath.splitext(member_name)
        by_stem.setdefault(stem, {})[suffix.lower()] = content
    if not any(suffix in files for files in by_stem.values() for suffix in whole_files):
        return None
    layers = [layer for stem, files in by_stem.items() for layer in _member_layers(files, name, stem)]
    return VectorFile(name, layers, _checksum(contents), (name,))


def _member_layers(files: dict[str, bytes], name: str, stem: str) -> list[VectorLayer]:
    layers, stem = [], posixpath.basename(stem)
    for suffix in {".kml", ".geojson"} & files.keys():
        require_size(f"{name}, unpacked,", len(files[suffix]), MAX_TEXT_BYTES)
    if ".shp" in files:
        parts = {suffix: files[suffix] for suffix in shapefile.SUFFIXES if suffix in files}
        layers.append(shapefile.read_shapefile(parts, name, stem))
    if ".gpkg" in files:
        layers += geopackage.read_geopackage({".gpkg": files[".gpkg"]}, name)[0]
    if ".kml" in files:
        layers += kml.read_kml(files[".kml"], name, stem)
    if ".geojson" in files:
        text, notes = decode_with_note(files[".geojson"], name)
        layers.append(replace(geojson.read_geojson(text, name, stem), notes=notes))
    return layers
