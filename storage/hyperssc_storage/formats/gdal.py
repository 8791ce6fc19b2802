"""GeoTIFF, and whatever else GDAL opens."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..access.files import base_name, digest, size_of, suffix_of
from ..access.gdal_access import gdal_window, open_dataset
from ..access.raw_array import Index
from ..access.readers import FileArray
from ..core.ancillary import ALPHA, with_ancillary
from ..core.axes import INTERLEAVES
from ..core.band_metadata import per_band
from ..core.errors import InputError
from ..core.georeference import Georeference, crs_name, pixel_positions, usable_transform
from ..core.limits import check_chunk, check_holds, check_raster
from ..core.locations import is_url
from ..core.messages import option
from ..core.source import Source
from ..core.windows import Window
from .band_names import with_band_names
from .gdal_metadata import band_metadata, class_names
from .partners import BINARY_SUFFIXES
from .request import InputFile, with_declared_nodata
from .tiff_header import with_envi_header
from .tiff_pages import TiffPages, like_pages
from .vrt import check_mask_file, check_self_contained

_SIGNATURES = re.compile(
    rb"II[*+]\x00|MM\x00[*+]|\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1\xee]|\x00\x00\x00\x0cjP  "
    rb"|\xff\x4f\xff\x51|GIF8[79]a|EHFA_HEADER_TAG|SQLite format 3|NITF0|PCIDSK  |\s*<VRTDataset"
)
_VECTOR_SIGNATURES = (b"\x00\x00\x27\x0a", b"SQLite format 3")
_VECTOR_TEXT = re.compile(r'\{.*"(features|geometry|geometries|coordinates)"\s*:|(?=<).*<(\w+:)?kml\b', re.S)
_HDF4 = b"\x0e\x03\x13\x01"
_CODED_DRIVERS = ("JP2OpenJPEG", "JP2KAK", "JP2ECW", "PNG", "JPEG")
_EXACT_PIXELS = 0.01
_IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)


@dataclass(frozen=True)
class GdalArray:
    """Reads as (band, y, x)."""

    location: str = field(repr=False)
    driver: str
    dtype: np.dtype
    pixel_interleaved: bool
    in_plain_strips: bool
    """A local TIFF of uncompressed rows of whole pixels, which is read ten times faster directly."""

    def read(self, index: Index) -> np.ndarray:
        bands, rows, columns = (part.stop - part.start for part in index)
        if self.pixel_interleaved:
            block = np.empty((rows, columns, bands), self.dtype).transpose(2, 0, 1)
        else:
            block = np.empty((bands, rows, columns), self.dtype)
        numbers = list(range(index[0].start + 1, index[0].stop + 1))
        window = tuple((part.start, part.stop) for part in index[1:])
        with open_dataset(
            self.location, self.driver, pixels_only=True, direct=self.in_plain_strips
        ) as dataset:
            if self.in_plain_strips:
                height = dataset.block_shapes[0][0]
                strips = range(index[1].start // height, (index[1].stop - 1) // height + 1)
                if max(_block_end(dataset, 1, 0, strip) for strip in strips) > size_of(self.location):
                    raise OSError("the file ends before these rows")
            if len(set(dataset.dtypes)) == 1:
                dataset.read(numbers, window=window, out=block)
            else:
                for plane, number in zip(block, numbers, strict=True):
                    plane[...] = dataset.read(number, window=window)
        return block


@dataclass(frozen=True)
class GdalMask:
    location: str = field(repr=False)
    driver: str

    def read(self, window: Window) -> np.ndarray:
        with open_dataset(self.location, self.driver) as dataset:
            return dataset.read_masks(1, window=gdal_window(window)) != 0


def recognises(request: InputFile) -> bool:
    return _SIGNATURES.match(request.head) is not None


def open_file(request: InputFile, header_location: str | None = None) -> Source:
    from rasterio.errors import RasterioIOError

    if request.status.is_folder and not os.path.exists(os.path.join(request.location, "hdr.adf")):
        raise InputError(f"{request.name} is a folder, and not a Zarr store. Give the image file inside it.")
    request.refuse_variable("a raster file")
    if _VECTOR_TEXT.match(request.head_text):
        raise _only_shapes(request)
    sources = check_self_contained(request)
    for raster in (request.location, *sources):
        check_mask_file(raster)
    try:
        with open_dataset(request.location) as dataset:
            source = _describe(request, dataset, sources)
    except RasterioIOError:
        if request.head.startswith(_VECTOR_SIGNATURES):
            raise _only_shapes(request) from None
        if recognises(request):
            raise
        raise InputError(_not_an_image(request)) from None
    if source.format == "GeoTIFF" and request.role is None and (header_location or source.shape[2] > 1):
        return with_envi_header(source, request.location, header_location)
    return source


def _only_shapes(request: InputFile) -> InputError:
    return InputError(
        f"{request.name} holds shapes and no pixels, as GeoJSON, KML, a shapefile or a GeoPackage does. "
        "It can be given as " + option("--labels") + " or " + option("--mask") + "; give a raster here."
    )


def _not_an_image(request: InputFile) -> str:
    if request.head.startswith(_HDF4):
        return (
            f"{request.name} is HDF4, which this GDAL cannot read. Convert it with h4toh5 or gdal_translate."
        )
    if request.head.startswith(b"\x1f\x8b"):
        return f"{request.name} is compressed with gzip. Unpack it, and pass the image."
    name = base_name(request.location)
    headers = " or ".join(dict.fromkeys([name + ".hdr", os.path.splitext(name)[0] + ".hdr"]))
    if suffix_of(request.location) in BINARY_SUFFIXES:
        return f"{request.name} is in no known format. If it is raw, put its header beside it: {headers}."
    return (
        f"{request.name} is in no known format, and has no header {headers}. "
        "Give an ENVI, GeoTIFF, MATLAB, NumPy, HDF5, NetCDF or Zarr image, or another that GDAL opens."
    )


def _describe(request: InputFile, dataset: Any, sources: list[str]) -> Source:
    from rasterio.enums import MaskFlags

    if dataset.count == 0:
        raise InputError(f"{request.name} holds several rasters or none. Extract one with gdal_translate.")
    dtype = np.result_type(*(name.replace("complex_int16", "complex64") for name in set(dataset.dtypes)))
    check_raster(request.name, (dataset.height, dataset.width, dataset.count), dtype)
    request.refuse_other_axes(INTERLEAVES["bsq"])
    by_pixel = dataset.tags(ns="IMAGE_STRUCTURE").get("INTERLEAVE") == "PIXEL"
    block_rows, block_columns = dataset.block_shapes[0]
    check_chunk(
        request.name, block_rows * block_columns * dtype.itemsize * (dataset.count if by_pixel else 1)
    )
    pages = _page_offsets(request, dataset) if dataset.driver == "GTiff" else ()

    is_plain_tiff = dataset.driver == "GTiff" and dataset.compression is None and not is_url(request.location)
    in_plain_strips = is_plain_tiff and by_pixel and block_columns == dataset.width
    array: FileArray = GdalArray(request.location, dataset.driver, dtype, by_pixel, in_plain_strips)
    count, metadata = dataset.count, band_metadata(dataset)
    if len(pages) > 1:
        array, count = TiffPages(request.location, pages), len(pages)
        metadata = {
            "nodata": dataset.nodata,
            **{k: per_band(metadata[k], count) for k in ("gains", "offsets")},
        }
    flags = dataset.mask_flag_enums[0]
    if MaskFlags.alpha in flags:
        metadata["bad_bands"] = tuple(sorted({*metadata["bad_bands"], count - 1}))
    beside = [] if is_url(request.location) else [file for file in dataset.files if os.path.isfile(file)]
    source = request.source(
        array,
        (count, dataset.height, dataset.width),
        dtype,
        INTERLEAVES["bsq"],
        files=tuple(dict.fromkeys([request.location, *beside, *sources])),
        format="GeoTIFF" if dataset.driver == "GTiff" else f"{dataset.driver} (GDAL)",
        georeference=_georeference(dataset),
        mask=GdalMask(request.location, dataset.driver) if MaskFlags.per_dataset in flags else None,
        class_names=class_names(dataset) if count == 1 else {},
        **metadata,
    )
    is_coded = dataset.compression is not None or dataset.driver in _CODED_DRIVERS
    source = replace(
        source,
        notes=tuple(_notes(source, dataset, len(pages))),
        block_shape=(block_rows, block_columns) if is_coded else None,
    )
    if request.role is not None:
        return source
    if dataset.count == 1:
        return with_band_names(source, dataset.descriptions)
    source = with_declared_nodata(source, dataset.nodatavals)
    return with_band_names(_with_alpha(source, dataset), dataset.descriptions)


def _georeference(dataset: Any) -> Georeference:
    """Control points place a raster only if they are a transform in another form."""
    transform, (points, crs) = usable_transform(dataset.transform[:6]), dataset.gcps
    if transform not in (None, _IDENTITY):
        return Georeference(crs_name(dataset.crs), transform)
    pixels = np.array([(point.col, point.row, 1) for point in points]).reshape(-1, 3)
    ground = np.array([(point.x, point.y) for point in points]).reshape(-1, 2)
    if len(points) >= 3 and np.isfinite(pixels.sum() + ground.sum()) and np.linalg.matrix_rank(pixels) == 3:
        terms = np.linalg.lstsq(pixels, ground - ground[0], rcond=None)[0].T
        terms[:, :2][np.abs(terms[:, :2]) < 1e-9 * np.abs(terms[:, :2]).max()] = 0
        terms[:, 2] += ground[0]
        fitted = usable_transform(float(f"{term:.13g}") for term in terms.ravel())
        if fitted and np.abs(pixel_positions(fitted, ground) - pixels[:, :2]).max() < _EXACT_PIXELS:
            return Georeference(crs_name(crs or dataset.crs), fitted)
    return Georeference(crs_name(dataset.crs))


def _notes(source: Source, dataset: Any, pages_read: int) -> Iterator[str]:
    if pages_read and (pages := len(dataset.subdatasets)) > 1:
        read = f"The {pages_read} that are like the first are its bands." if pages_read > 1 else ""
        yield f"It is a TIFF of {pages} pages. {read or 'Only the first is read.'}"
    if source.georeference.transform is None and (dataset.gcps[0] or dataset.rpcs):
        yield "It is placed by control points or RPCs that no transform fits, so its map is not placed."


def _with_alpha(source: Source, dataset: Any) -> Source:
    """GDAL tags the fourth of four bytes as alpha by default, and masks by no other alpha band."""
    from rasterio.enums import ColorInterp, MaskFlags

    tagged = {band: ALPHA for band, colour in enumerate(dataset.colorinterp) if colour == ColorInterp.alpha}
    if MaskFlags.alpha not in dataset.mask_flag_enums[0]:
        return with_ancillary(source, tagged)
    marked = with_ancillary(replace(source, mask=None), tagged)
    if marked.ancillary_bands:
        return marked
    bad_bands = tuple(band for band in source.bad_bands if band not in tagged)
    return replace(marked, bad_bands=bad_bands, fingerprint=digest(source.fingerprint, "no alpha"))


def _page_offsets(request: InputFile, tiff: Any) -> tuple[int, ...]:
    """Where the pages that are read as bands start. Each is checked, before any work is done."""
    is_paged = tiff.count == 1 and len(tiff.subdatasets) > 1
    offsets = []
    for page in like_pages(request, tiff) if is_paged else [tiff]:
        _check_whole(request, page)
        offsets.append(int(page.get_tag_item("IFD_OFFSET", "TIFF", 1)))
    if is_paged and len(offsets) < 2 < len(tiff.subdatasets):
        raise InputError(
            f"{request.name} is a TIFF of {len(tiff.subdatasets)} pages, of which no other has the size and "
            "type of the first. Save the cube as one page, or as pages of one size."
        )
    return tuple(offsets)


def _check_whole(request: InputFile, dataset: Any) -> None:
    block_rows, block_columns = dataset.block_shapes[0]
    last = _block_end(
        dataset, dataset.count, (dataset.width - 1) // block_columns, (dataset.height - 1) // block_rows
    )
    check_holds(request.name, request.status.size, max(last, _block_end(dataset, 1, 0, 0)))


def _block_end(tiff: Any, band: int, column: int, row: int) -> int:
    """The byte after a strip or tile; 0 for one that a sparse file leaves out."""
    tags = (f"BLOCK_{name}_{column}_{row}" for name in ("OFFSET", "SIZE"))
    return sum(int(tiff.get_tag_item(tag, "TIFF", band) or 0) for tag in tags)
