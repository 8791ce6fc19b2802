"""The files that a user's paths, folders and patterns stand for."""

import os
import re
from collections.abc import Callable, Iterable

from ..access.files import base_name, suffix_of
from ..core.errors import InputError
from ..core.locations import absolute, is_url, redact
from ..formats import understood
from ..formats.products.band_files import band_file, is_companion, scene_of_metadata
from ..stores.zarr_groups import holds_zarr
from .downloads import (
    ARCHIVE,
    contents_of,
    described_by,
    each_layer_once,
    is_download,
    may_be_folder,
    products_in,
    without_bands,
)
from .paths import (
    IMAGE_SUFFIXES,
    PICTURE_SUFFIXES,
    can_list,
    entries_of,
    is_pattern,
    matching_paths,
    natural_order,
    with_suffix,
)

_SIDECAR_SUFFIXES = (  # noqa: SIM905
    ".aux .ovr .msk .rrd .sta .stx .enp .tfw .pgw .jgw .j2w .wld .prj .qml .qmd .shx .dbf .cpg .qix "
    ".sbn .sbx .xml .txt .md5 .log .pdf .html"
).split()
# The quick looks and quality layers of EnMAP and DESIS, and the files that come with an EMIT cube.
_BESIDE_A_CUBE = re.compile(r"-QL_|^EMIT_L\w\w_(MASK|OBS|LOC|RFLUNCERT)_", re.I)


def list_files(
    locations: Iterable[str | os.PathLike[str]], is_scene: Callable[[str], bool] = lambda image: True
) -> list[str]:
    """Absolute, each once, in the order given. Within a folder or a pattern, B2 goes before B10.

    A folder stands for the products and archives in it only if none of its own images `is_scene`.
    """
    found = [file for location in locations for file in _files_of(os.fspath(location), is_scene)]
    if not found:
        raise InputError("The list of inputs is empty. Give at least one path.")
    scenes = {band.scene for band in map(band_file, found) if band}
    files = [file for each in found for file in described_by(each, scenes) or [each]]
    return each_layer_once(list(dict.fromkeys(files)))


def is_sidecar(location: str) -> bool:
    is_beside_a_cube = _BESIDE_A_CUBE.search(base_name(location)) is not None
    is_of_a_product = is_companion(location) or is_download(location)
    return suffix_of(location) in _SIDECAR_SUFFIXES or is_beside_a_cube or is_of_a_product


def stem_of(location: str) -> str:
    return os.path.splitext(base_name(location))[0]


def is_plain_folder(text: str) -> bool:
    """A folder of files, and not a raster that is stored as one. A URL must end in a slash to be one."""
    location = absolute(text)
    if is_url(location):
        if not text.endswith("/") or not can_list(location):
            return False
    elif not os.path.isdir(location) or os.path.exists(os.path.join(location, "hdr.adf")):
        return False
    with understood(location):
        return suffix_of(location) != ".zarr" and not holds_zarr(location)


def files_named_after(folder: str, stems: Iterable[str]) -> dict[str, str]:
    """For each stem that has one, the file `STEM.*` in `folder`."""
    by_stem: dict[str, list[str]] = {}
    for file in entries_of(absolute(folder)):
        if not is_sidecar(file):
            by_stem.setdefault(stem_of(file).casefold(), []).append(file)
    found, stems = {}, list(stems)
    for stem in stems:
        files = by_stem.get(stem.casefold(), [])
        if len(files) == 2:  # A header and its binary are one file.
            files = [file for file in files if suffix_of(file) != ".hdr"]
        if len(files) > 1:
            raise InputError(f"{redact(files[0])} and {redact(files[1])} are both named {stem!r}. Keep one.")
        if files:
            found[stem] = files[0]
    if not found:
        raise InputError(
            f"{redact(absolute(folder))} holds no file that is named after a scene. Give each its scene's "
            f"name, such as {stems[0]}.tif."
        )
    return found


def _files_of(text: str, is_scene: Callable[[str], bool]) -> list[str]:
    location = absolute(text)
    if is_plain_folder(text):
        entries = entries_of(location)
        images = with_suffix(entries, IMAGE_SUFFIXES)
        inner = [entry for entry in entries if ARCHIVE.search(entry) or may_be_folder(entry)]
        is_safe = "GRANULE" in map(base_name, inner)
        if inner and (is_safe or not any(map(is_scene, images))) and (products := products_in(inner)):
            return products
        if found := images or with_suffix(entries, PICTURE_SUFFIXES):
            return found + list(filter(is_download, inner))  # So that a note names them.
        if metadata := next((entry for entry in entries if scene_of_metadata(entry) is not None), None):
            raise without_bands(metadata)
    elif is_pattern(text):
        if matches := matching_paths(text):
            return [file for match in sorted(matches, key=natural_order) for file in contents_of(match)]
        if "*" in text:
            raise InputError(f"No file matches {redact(location)}. Check the pattern.")
    return contents_of(location)
