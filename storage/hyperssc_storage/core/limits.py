"""Sizes past which a file is refused before anything is allocated for it."""

import numpy as np

from .errors import InputError
from .messages import option

MAX_HEADER_BYTES = 16 << 20
MAX_SIDE = 1_000_000
MAX_BANDS = 10_000
MAX_CHUNK_BYTES = 512 << 20
MAX_INFLATED_BYTES = 8 << 30
MAX_VARIABLES = 10_000
MAX_ARCHIVE_FILES = 10_000
MAX_CLASS = 65_535


def unpacking_limit(archive_bytes: int) -> int:
    """Images shrink a few times, or a hundred if they are nearly empty. Zeros alone shrink a thousandfold."""
    return min(MAX_INFLATED_BYTES, max(256 << 20, 200 * archive_bytes))


def check_raster(name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    rows, columns, bands = shape
    size = f"{rows} rows, {columns} columns and {bands} bands"
    if min(shape) < 1:
        raise InputError(f"{name} has {size}, so it holds no image. Check the file and its header.")
    if max(rows, columns) > MAX_SIDE or bands > MAX_BANDS:
        raise InputError(
            f"{name} claims {size}; the limits are {MAX_SIDE:,} rows or columns and {MAX_BANDS:,} bands. "
            "Check its header, or give the order of its axes with " + option("--axes") + "."
        )
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise InputError(f"{name} holds {dtype} values, not real numbers. Save it as integers or floats.")


def check_holds(name: str, size: int, needed: int) -> None:
    if size < needed:
        raise InputError(
            f"{name} has {size:,} bytes, but its header describes {needed:,}. "
            "Copy the file again if it was cut short, or correct the header."
        )


def check_chunk(name: str, chunk_bytes: int) -> None:
    if chunk_bytes > MAX_CHUNK_BYTES:
        raise InputError(
            f"{name} is stored in blocks of {chunk_bytes >> 20:,} MiB that can only be read whole; "
            f"the limit is {MAX_CHUNK_BYTES >> 20} MiB. Save it in smaller chunks or tiles."
        )
