"""The files that a user's paths, folders and patterns stand for."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from ..access.files import base_name, is_file, read_text, sibling, suffix_of
from ..core.band_metadata import dates_in
from ..core.errors import InputError
from ..core.locations import absolute, filesystem, is_url, redact
from ..core.member_urls import archive_of, short_name
from ..formats import request_for, understood
from ..formats.products.band_files import band_file, is_companion, is_scene_name, scene_of_metadata
from ..stores.zarr_groups import holds_zarr

# A raw binary is found through its header. A VRT would repeat the files beside it.
_IMAGE_SUFFIXES = ".tif .tiff .jp2 .hdr .img .lan .h5 .he5 .hdf5 .nc .nc4 .mat .npy .npz .zarr".split()  # noqa: SIM905
# Beside other images these are quick looks.
_PICTURE_SUFFIXES = ".png", ".jpg", ".jpeg"
_SIDECAR_SUFFIXES = (  # noqa: SIM905
    ".aux .ovr .msk .rrd .sta .stx .enp .tfw .pgw .jgw .j2w .wld .prj .qml .qmd .shx .dbf .cpg .qix "
    ".sbn .sbx .xml .txt .md5 .log .pdf .html"
).split()
# The quick looks and quality layers of EnMAP and DESIS, and the files that come with an EMIT cube.
_BESIDE_A_CUBE = re.compile(r"-QL_|^EMIT_L\w\w_(MASK|OBS|LOC|RFLUNCERT)_", re.I)
_ARCHIVE = re.compile(r"\.(zip|tgz|tar(\.(gz|bz2|xz))?)$", re.I)
_PART_OF_SAFE = re.compile(r"S2[A-D]_MSI.*|GRANULE|L(1C|2A)_T.*|IMG_DATA|R\d\dm")
_DEEPEST_IN_SAFE = 7
_NAMED_IN_METADATA = re.compile(r"FILE_NAME_\w+\W+(\w+\.TIF)|IMAGE_FILE\w*>([\w/]+)<")


class _NoImage(InputError):
    pass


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
    files = [file for each in found for file in _described_by(each, scenes) or [each]]
    return _each_layer_once(list(dict.fromkeys(files)))


def is_sidecar(location: str) -> bool:
    is_beside_a_cube = _BESIDE_A_CUBE.search(base_name(location)) is not None
    return suffix_of(location) in _SIDECAR_SUFFIXES or is_beside_a_cube or is_companion(location)


def stem_of(location: str) -> str:
    return os.path.splitext(base_name(location))[0]


def is_plain_folder(text: str) -> bool:
    """A folder of files, and not a raster that is stored as one. A URL must end in a slash to be one."""
    location = absolute(text)
    if is_url(location):
        if not text.endswith("/") or not _can_list(location):
            return False
    elif not os.path.isdir(location) or os.path.exists(os.path.join(location, "hdr.adf")):
        return False
    with understood(location):
        return suffix_of(location) != ".zarr" and not holds_zarr(location)


def files_named_after(folder: str, stems: Iterable[str]) -> dict[str, str]:
    """For each stem that has one, the file `STEM.*` in `folder`."""
    by_stem: dict[str, list[str]] = {}
    for file in _entries(absolute(folder)):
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
        entries = _entries(location)
        images = _with_suffix(entries, _IMAGE_SUFFIXES)
        inner = [entry for entry in entries if _ARCHIVE.search(entry) or _may_be_folder(entry)]
        if inner and not any(map(is_scene, images)) and (products := _products_in(inner)):
            return products
        if found := images or _with_suffix(entries, _PICTURE_SUFFIXES):
            return found
        if metadata := next((entry for entry in entries if scene_of_metadata(entry) is not None), None):
            raise _without_bands(metadata)
    elif _is_pattern(text):
        if matches := _matches(text):
            return [file for match in sorted(matches, key=_natural_order) for file in _contents(match)]
        if "*" in text:
            raise InputError(f"No file matches {redact(location)}. Check the pattern.")
    return _contents(location)


def _with_suffix(files: Iterable[str], suffixes: Sequence[str]) -> list[str]:
    return [file for file in files if suffix_of(file) in suffixes]


def _may_be_folder(location: str) -> bool:
    """In a bucket, only names that a product's folders have are tried."""
    name = base_name(location)
    if not is_url(location):
        return suffix_of(location) != ".zarr" and os.path.isdir(location)
    return _can_list(location) and bool(
        _PART_OF_SAFE.fullmatch(name) or is_scene_name(name) or name[-5:] == ".data"
    )


def _contents(location: str) -> list[str]:
    """The images of an archive, of a product's folder or of a SNAP product; anything else as it is."""
    if _ARCHIVE.search(base_name(location)):
        return _images_in_archive(location)
    if suffix_of(location) == ".dim" and _may_be_folder(
        folder := sibling(location, stem_of(location) + ".data")
    ):
        return _with_suffix(_entries(folder), _IMAGE_SUFFIXES) or [location]
    return (_may_be_folder(location) and _band_files_under(location)) or [location]


def _products_in(entries: list[str]) -> list[str]:
    files = []
    for entry in entries:
        with suppress(_NoImage):  # Such as a zipped shapefile.
            files += _band_files_under(entry) if _may_be_folder(entry) else _images_in_archive(entry)
    return _by_date(files)


def _band_files_under(folder: str, depth: int = _DEEPEST_IN_SAFE) -> list[str]:
    files = []
    for entry in _entries(folder):
        if band_file(entry):
            files.append(entry)
        elif depth and _PART_OF_SAFE.fullmatch(base_name(entry)) and _may_be_folder(entry):
            files += _band_files_under(entry, depth - 1)
    return _by_date(files)


def _by_date(files: list[str]) -> list[str]:
    """Products from the earliest on. Sentinel-2's bands go by name, before its other layers."""

    def order(file: str) -> tuple[object, ...]:
        if (band := band_file(file)) is None:
            return ("",)
        is_safe = bool(band.pixel_size)
        layer = (not band.layer.startswith("B"), _natural_order(band.layer)) if is_safe else ()
        return dates_in(band.scene)[0], band.home, layer

    return sorted(files, key=order)


def _images_in_archive(location: str) -> list[str]:
    from ..core.archives import files_in_archive

    with understood(location):
        head = request_for(location).head
        if not head.startswith((b"PK", b"\x1f\x8b", b"BZh", b"\xfd7z")) and head[257:262] != b"ustar":
            return [location]
        members = sorted(files_in_archive(location), key=_natural_order)
    members = [file for file in members if not base_name(file).startswith(".")]
    if head.startswith(b"PK") and _with_suffix(members, [".npy"]):
        return [location]  # NumPy's .npz, under another name.
    images = [file for file in _with_suffix(members, _IMAGE_SUFFIXES) if not is_companion(file)]
    metadata = next((file for file in members if scene_of_metadata(file) is not None), None)
    if metadata and not images:
        raise _without_bands(metadata)
    if found := images or _with_suffix(members, _PICTURE_SUFFIXES):
        return _by_date(found)
    inner = next((base_name(file) for file in members if _ARCHIVE.search(base_name(file))), None)
    remedy = f"Unpack it, and give {inner}." if inner else "Unpack it, and give the image's own file."
    raise _NoImage(f"{redact(location)} holds no file with the ending of an image. {remedy}")


def _described_by(location: str, listed_scenes: set[str]) -> list[str]:
    """The band files of a product's metadata file, unless some are listed already."""
    if (scene := scene_of_metadata(location)) is None or scene in listed_scenes:
        return []
    with understood(location):
        request_for(location)
        if is_url(location) and not _can_list(location):
            named = _NAMED_IN_METADATA.findall(read_text(location))
            files = (sibling(location, tiff or f"{jpeg}.jp2") for tiff, jpeg in named)
            found = _by_date(sorted({f for f in files if band_file(f) and is_file(f)}, key=_natural_order))
        else:
            found = _band_files_under(os.path.dirname(location))
    if own := [file for file in found if base_name(file).startswith(scene)]:
        return own
    raise _without_bands(location)


def _without_bands(metadata: str) -> InputError:
    return InputError(
        f"{short_name(redact(metadata))} describes a product, but none of its band files is with it. "
        "Download them too, and keep their names."
    )


def _each_layer_once(files: list[str]) -> list[str]:
    """Sentinel-2 holds a band at several pixel sizes, and an archive may lie beside its unpacked files."""
    bands = {file: band for file in files if (band := band_file(file))}
    unpacked = {base_name(band.home) for file, band in bands.items() if archive_of(file) == file}
    kept: dict[tuple[str, str], str] = {}
    for file, band in sorted(bands.items(), key=lambda pair: pair[1].pixel_size):
        if archive_of(file) == file or base_name(band.home) not in unpacked:
            kept.setdefault((band.home, band.layer), file)
    repeated = bands.keys() - kept.values()
    return [file for file in files if file not in repeated]


def _can_list(url: str) -> bool:
    return not url.startswith(("http://", "https://", "archive+")) and "?" not in url


def _is_pattern(text: str) -> bool:
    """Windows shells, and quotes in any shell, hand a pattern over as it is."""
    if is_url(text):
        return "*" in text and _can_list(text)
    return re.search(r"[*?\[]", text) is not None and not os.path.lexists(absolute(text))


def _matches(pattern: str) -> list[str]:
    if not is_url(pattern):
        path = os.path.expanduser(pattern.removeprefix("file://"))
        # Brackets in a folder's name are commoner than in a pattern.
        found = glob.glob(path, recursive=True) or glob.glob(path.replace("[", "[[]"), recursive=True)
        return [absolute(match) for match in found]
    with understood(pattern):
        system, path = filesystem(pattern)
        prefix = pattern[: pattern.index("*")].rpartition("/")[0]
        start = len(path[: path.index("*")].rpartition("/")[0])
        return [prefix + match[start:].rstrip("/") for match in system.glob(path)]


def _entries(folder: str) -> list[str]:
    with understood(folder):
        if is_url(folder):
            entries = _matches(f"{folder}/*")
        else:
            entries = [os.path.join(folder, name) for name in os.listdir(folder)]
    return sorted((entry for entry in entries if not base_name(entry).startswith(".")), key=_natural_order)


def _natural_order(location: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", os.path.splitext(location)[0].casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], location
