"""Arrays and pictures as text for the page, shrunk until they fit."""

import base64
import gzip
import io
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PIL import Image

from .overview import Overview

_JPEG_QUALITIES = (90, 75)


@dataclass(frozen=True)
class PackedRaster:
    rows: int
    columns: int
    step: int
    content: str


def pack_bytes(content: bytes) -> str:
    """Base64 of gzip, which browsers unpack by themselves."""
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


def pack_floats(values: np.ndarray) -> str:
    return pack_bytes(values.astype("<f4").tobytes())


def pack_levels(overview: Overview, room: int) -> PackedRaster:
    """As bytes and not as a picture, because browsers that resist fingerprinting alter pixels read back."""
    return _shrink_to_fit(overview, room, lambda values: pack_bytes(values.tobytes()))


def pack_atoms(overview: Overview, room: int) -> PackedRaster:
    """All low bytes and then all high ones, which packs smaller than pairs."""
    return _shrink_to_fit(
        overview, room, lambda values: pack_bytes(np.array([values & 255, values >> 8], np.uint8).tobytes())
    )


def pack_picture(overview: Overview, room: int) -> PackedRaster:
    return _shrink_to_fit(overview, room, lambda values: picture_url(values, room))


def picture_url(rgb: np.ndarray, room: int) -> str:
    """A data URL: lossless where there is `room`."""
    url = _data_url(rgb, "png", compress_level=3)
    for quality in _JPEG_QUALITIES:
        if len(url) > room:
            url = _data_url(rgb, "jpeg", quality=quality, subsampling=0)
    return url


def _shrink_to_fit(overview: Overview, room: int, encode: Callable[[np.ndarray], str]) -> PackedRaster:
    while len(content := encode(overview.values)) > room and max(overview.values.shape[:2]) > 1:
        overview = overview.halved()
    return PackedRaster(overview.values.shape[0], overview.values.shape[1], overview.step, content)


def _data_url(rgb: np.ndarray, kind: str, **options: int) -> str:
    buffer = io.BytesIO()
    Image.fromarray(rgb).save(buffer, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
