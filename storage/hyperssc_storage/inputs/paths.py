"""Folders and patterns, on a disk or in a bucket, and the endings that images have."""

import glob
import os
import re
from collections.abc import Iterable, Sequence

from ..access.files import base_name, suffix_of
from ..core.locations import absolute, filesystem, is_url
from ..formats import understood

# A raw binary is found through its header. A VRT would repeat the files beside it.
IMAGE_SUFFIXES = ".tif .tiff .jp2 .hdr .img .lan .h5 .he5 .hdf5 .nc .nc4 .mat .npy .npz .zarr".split()  # noqa: SIM905
# Beside other images these are quick looks.
PICTURE_SUFFIXES = ".png", ".jpg", ".jpeg"


def with_suffix(files: Iterable[str], suffixes: Sequence[str]) -> list[str]:
    return [file for file in files if suffix_of(file) in suffixes]


def can_list(url: str) -> bool:
    return not url.startswith(("http://", "https://", "archive+")) and "?" not in url


def is_pattern(text: str) -> bool:
    """Windows shells, and quotes in any shell, hand a pattern over as it is."""
    if is_url(text):
        return "*" in text and can_list(text)
    return re.search(r"[*?\[]", text) is not None and not os.path.lexists(absolute(text))


def matching_paths(pattern: str) -> list[str]:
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


def entries_of(folder: str) -> list[str]:
    with understood(folder):
        if is_url(folder):
            entries = matching_paths(f"{folder}/*")
        else:
            entries = [os.path.join(folder, name) for name in os.listdir(folder)]
    return sorted((entry for entry in entries if not base_name(entry).startswith(".")), key=natural_order)


def natural_order(location: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", os.path.splitext(location)[0].casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], location
