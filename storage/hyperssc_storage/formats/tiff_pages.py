"""TIFFs that keep each band as a page, as tifffile, ImageJ and laboratory cameras write them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..access.gdal_access import open_dataset
from ..access.raw_array import Index
from ..core.limits import MAX_BANDS, check_raster
from .request import InputFile


@dataclass(frozen=True)
class TiffPages:
    """Reads as (band, y, x)."""

    location: str = field(repr=False)
    offsets: tuple[int, ...]
    """Where each page's directory starts. By its number, GDAL would walk through all pages before it."""

    def read(self, index: Index) -> np.ndarray:
        window = tuple((part.start, part.stop) for part in index[1:])
        planes = []
        with open_dataset(self.location, "GTiff", pixels_only=True) as tiff:
            for offset in self.offsets[index[0]]:
                with _page(tiff, f"off:{offset}") as page:
                    planes.append(page.read(1, window=window))
        return np.stack(planes)


@contextmanager
def _page(tiff: Any, place: str) -> Iterator[Any]:
    import rasterio

    with rasterio.open(f"GTIFF_DIR:{place}:{tiff.files[0]}", driver="GTiff") as page:
        yield page


def like_pages(request: InputFile, tiff: Any) -> Iterator[Any]:
    """The pages that have one band of the first page's size and type, each open until the next is wanted."""
    numbers = sorted(int(name.split(":")[1]) for name in tiff.subdatasets)
    if len(numbers) > MAX_BANDS:
        check_raster(request.name, (*tiff.shape, len(numbers)), np.dtype(tiff.dtypes[0]))
    for number in numbers:
        with _page(tiff, str(number)) as page:
            if (page.shape, page.dtypes) == (tiff.shape, tiff.dtypes):
                yield page
