"""The images that an archive, a product's folder or its metadata file stands for."""

import os
import re
from contextlib import suppress

from ..access.files import base_name, is_file, read_text, sibling, suffix_of
from ..core.band_metadata import dates_in
from ..core.errors import InputError
from ..core.locations import is_url, redact
from ..core.member_urls import archive_of, short_name
from ..formats import request_for, understood
from ..formats.products.band_files import band_file, is_companion, is_scene_name, scene_of_metadata
from .paths import (
    IMAGE_SUFFIXES,
    PICTURE_SUFFIXES,
    can_list,
    entries_of,
    natural_order,
    with_suffix,
)

ARCHIVE = re.compile(r"\.(zip|tgz|tar(\.(gz|bz2|xz))?)$", re.I)
_PART_OF_SAFE = re.compile(r"S2[A-D]_MSI.*|GRANULE|L(1C|2A)_T.*|IMG_DATA|R\d\dm")
_DEEPEST_IN_SAFE = 7
_NAMED_IN_METADATA = re.compile(r"FILE_NAME_\w+\W+(\w+\.TIF)|IMAGE_FILE\w*>([\w/]+)<")


class _NoImage(InputError):
    pass


def is_download(location: str) -> bool:
    """Whether it is named as a product's folder or archive is."""
    name = ARCHIVE.sub("", base_name(location)).removesuffix(".SAFE")
    return is_scene_name(name) or re.fullmatch(r"S2[A-D]_MSI\w+", name) is not None


def may_be_folder(location: str) -> bool:
    """In a bucket, only names that a product's folders have are tried."""
    name = base_name(location)
    if not is_url(location):
        return suffix_of(location) != ".zarr" and os.path.isdir(location)
    return can_list(location) and bool(
        _PART_OF_SAFE.fullmatch(name) or is_download(name) or name.endswith(".data")
    )


def contents_of(location: str) -> list[str]:
    """The images of an archive, of a product's folder or of a SNAP product; anything else as it is."""
    if ARCHIVE.search(base_name(location)):
        return _images_in_archive(location)
    folder = sibling(location, base_name(location).removesuffix(".dim") + ".data")
    if suffix_of(location) == ".dim" and may_be_folder(folder):
        return with_suffix(entries_of(folder), IMAGE_SUFFIXES) or [location]
    if base_name(location) == "manifest.safe" and may_be_folder(safe := os.path.dirname(location)):
        return _band_files_under(safe) or [location]
    if not may_be_folder(location):
        return [location]
    if not (files := _band_files_under(location)) and is_download(location) and not is_file(location):
        raise InputError(f"{redact(location)} holds none of a product's band files, under their own names.")
    return files or [location]


def products_in(entries: list[str]) -> list[str]:
    files = []
    for entry in entries:
        with suppress(_NoImage):  # Such as a zipped shapefile.
            files += _band_files_under(entry) if may_be_folder(entry) else _images_in_archive(entry)
    return _by_date(files)


def _band_files_under(folder: str, depth: int = _DEEPEST_IN_SAFE) -> list[str]:
    files = []
    for entry in entries_of(folder):
        if band_file(entry):
            files.append(entry)
        elif depth and _PART_OF_SAFE.fullmatch(base_name(entry)) and may_be_folder(entry):
            files += _band_files_under(entry, depth - 1)
    return _by_date(files)


def _by_date(files: list[str]) -> list[str]:
    """Products from the earliest on. Sentinel-2's bands go by name, before its other layers."""

    def order(file: str) -> tuple[object, ...]:
        if (band := band_file(file)) is None:
            return ("",)
        is_safe = bool(band.pixel_size)
        layer = (not band.layer.startswith("B"), natural_order(band.layer)) if is_safe else ()
        return dates_in(band.scene)[0], band.home, layer

    return sorted(files, key=order)


def _images_in_archive(location: str) -> list[str]:
    from ..core.archives import files_in_archive

    with understood(location):
        head = request_for(location).head
        if not head.startswith((b"PK", b"\x1f\x8b", b"BZh", b"\xfd7z")) and head[257:262] != b"ustar":
            return [location]
        members = sorted(files_in_archive(location), key=natural_order)
    members = [file for file in members if not base_name(file).startswith(".")]
    if head.startswith(b"PK") and with_suffix(members, [".npy"]):
        return [location]  # NumPy's .npz, under another name.
    images = [file for file in with_suffix(members, IMAGE_SUFFIXES) if not is_companion(file)]
    metadata = next((file for file in members if scene_of_metadata(file) is not None), None)
    if metadata and not images:
        raise without_bands(metadata)
    if found := images or with_suffix(members, PICTURE_SUFFIXES):
        return _by_date(found)
    inner = next((base_name(file) for file in members if ARCHIVE.search(base_name(file))), None)
    remedy = f"Unpack it, and give {inner}." if inner else "Unpack it, and give the image's own file."
    raise _NoImage(f"{redact(location)} holds no file with the ending of an image. {remedy}")


def described_by(location: str, listed_scenes: set[str]) -> list[str]:
    """The band files of a product's metadata file, unless some are listed already."""
    if (scene := scene_of_metadata(location)) is None or scene in listed_scenes:
        return []
    with understood(location):
        request_for(location)
        if is_url(location) and not can_list(location):
            named = _NAMED_IN_METADATA.findall(read_text(location))
            files = (sibling(location, tiff or f"{jpeg}.jp2") for tiff, jpeg in named)
            found = _by_date(sorted({f for f in files if band_file(f) and is_file(f)}, key=natural_order))
        else:
            found = _band_files_under(os.path.dirname(location))
    if own := [file for file in found if base_name(file).startswith(scene)]:
        return own
    raise without_bands(location)


def without_bands(metadata: str) -> InputError:
    return InputError(
        f"{short_name(redact(metadata))} describes a product, but none of its band files is with it. "
        "Download them too, and keep their names."
    )


def each_layer_once(files: list[str]) -> list[str]:
    """Sentinel-2 holds a band at several pixel sizes, and an archive may lie beside its unpacked files."""
    bands = {file: band for file in files if (band := band_file(file))}
    unpacked = {base_name(band.home) for file, band in bands.items() if archive_of(file) == file}
    kept: dict[tuple[str, str], str] = {}
    for file, band in sorted(bands.items(), key=lambda pair: pair[1].pixel_size):
        if archive_of(file) == file or base_name(band.home) not in unpacked:
            kept.setdefault((band.home, band.layer), file)
    repeated = bands.keys() - kept.values()
    return [file for file in files if file not in repeated]
