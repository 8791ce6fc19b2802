"""Sources as Dask arrays, and as the xarray objects that `open_cube` gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..access.raw_array import Index
from ..access.readers import ChosenBands, Cropped, CubeReader, NonZero, Stacked, readable_dtype
from ..core.ancillary import AlphaMask
from ..core.band_metadata import BAND_NODATA, BAND_VARIABLES
from ..core.georeference import axis_coordinates, cf_attributes
from ..core.source import Source, read_or_explain
from ..core.windows import TILE_SIZE, Window
from ..stores.zarr_groups import BAND_NAME
from .band_stacks import BandStack
from .dates import OneDate
from .valid_values import InRange, Unsigned

SWITCHES = ("keep_fill", "fill_gaps")
"""Fields of a Source that its array keeps as attributes, so that they hold for a slice too."""
_DIMENSIONS = ("y", "x", "band")
_TILES = (TILE_SIZE, TILE_SIZE)
_NAME_PREFIX = "hyperssc-cube-"


@dataclass(frozen=True, eq=False)
class HeldArray:
    """A NumPy, Dask or xarray array of the caller's."""

    values: Any

    def read(self, index: Index) -> np.ndarray:
        block = self.values[index]
        # A copy, since whoever reads may change what they get.
        return np.array(_unmasked(block.compute() if hasattr(block, "compute") else block), order="K")


def held_dtype(array: Any) -> np.dtype:
    """Masked values are read as NaN, which needs a float."""
    is_masked = isinstance(getattr(array, "_meta", array), np.ma.MaskedArray)
    return np.result_type(array.dtype, np.float32) if is_masked else array.dtype


def _unmasked(block: Any) -> Any:
    is_masked = isinstance(block, np.ma.MaskedArray)
    return np.ma.filled(block.astype(held_dtype(block)), np.nan) if is_masked else block


def lazy_values(source: Source, chunks: tuple[int, int] = _TILES) -> Any:
    """What `source.read` gives, as a Dask array of `chunks`. A caller's Dask array keeps its own."""
    values = graph_behind(source.reader)
    return _Indexable(source).to_dask(chunks) if values is None else values


def lazy_mask(source: Source, chunks: tuple[int, int] = _TILES) -> Any:
    """As `lazy_values`, for the source's mask; None if it has none."""
    if source.mask is None:
        return None
    usable = graph_behind(source.mask)
    return _Indexable(source, is_mask=True).to_dask(chunks) if usable is None else usable


def graph_behind(reader: Any) -> Any:
    """What a reader reads as one Dask array, if it only slices Dask arrays of the caller's; else None.

    Reading them window by window would compute a chunk again for each window that it overlaps.
    """
    import dask.array

    match reader:
        case HeldArray(values):
            values = values.data if hasattr(values, "dims") and values.chunks else values
            if not isinstance(values, dask.array.Array):
                return None
            is_masked = isinstance(values._meta, np.ma.MaskedArray)
            return values.map_blocks(_unmasked, meta=np.empty(0, held_dtype(values))) if is_masked else values
        case CubeReader(array, axes) if (values := graph_behind(array)) is not None:
            values = values[tuple(slice(None) if axis else 0 for axis in axes)]
            named = [axis for axis in axes if axis]
            values, named = (values, named) if "band" in named else (values[..., None], [*named, "band"])
            return values.transpose(list(map(named.index, _DIMENSIONS))).astype(readable_dtype(values.dtype))
        case BandStack(planes, dtype):
            parts = [graph_behind(array) for array, _ in planes]
            if all(part is not None for part in parts):
                dates = [tuple(at.start for at in leading) for _, leading in planes]
                return dask.array.stack([p[at] for p, at in zip(parts, dates, strict=True)]).astype(dtype)
        case Stacked(readers):
            parts = [graph_behind(each) for each in readers]
            return None if any(part is None for part in parts) else dask.array.concatenate(parts, axis=2)
        case OneDate(array) if (values := graph_behind(array)) is not None:
            return values[reader.index_in_array((slice(None),) * values.ndim)]
        case Unsigned(array, dtype) if (values := graph_behind(array)) is not None:
            return values.astype(dtype)
        case InRange(inner) if (values := graph_behind(inner)) is not None:
            return reader.filled(values)
        case ChosenBands(inner, bands) if (values := graph_behind(inner)) is not None:
            return values[..., list(bands)]
        case Cropped(inner, part) if (values := graph_behind(inner)) is not None:
            return values[part.slices]
        case NonZero(inner, None) if (values := graph_behind(inner)) is not None:
            return (values[..., 0] != 0) & np.isfinite(values[..., 0])
        case AlphaMask(inner, band, None) if (values := graph_behind(inner)) is not None:
            return values[..., band] > 0
    return None


@dataclass(frozen=True)
class _Indexable:
    """A source's values, or its mask, as Dask wants an array to be."""

    source: Source
    is_mask: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape[:2] if self.is_mask else self.source.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(bool) if self.is_mask else self.source.dtype

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        index = (*index, *[slice(None)] * (self.ndim - len(index)))
        chosen = [
            np.arange(*part.indices(size)) if isinstance(part, slice) else np.array(part % size)
            for part, size in zip(index, self.shape, strict=True)
        ]
        if not all(positions.size for positions in chosen):
            return np.empty([positions.size for positions in chosen if positions.ndim], self.dtype)
        rows, columns = chosen[:2]
        window = Window(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)
        reader = self.source.mask if self.is_mask and self.source.mask else self.source.reader
        # The window starts and ends on chosen pixels, so only the steps are left to apply.
        steps = [slice(None, None, part.step) if isinstance(part, slice) else 0 for part in index[:2]]
        return read_or_explain(reader, window, self.source.name)[(*steps, *index[2:])]

    def to_dask(self, chunks: tuple[int, int] = _TILES) -> Any:
        import dask.array

        name = ("hyperssc-mask-" if self.is_mask else _NAME_PREFIX) + self.source.fingerprint
        name += "" if chunks == _TILES else "-{}x{}".format(*chunks)
        return dask.array.from_array(
            self, (*chunks, -1)[: self.ndim], name, fancy=False, meta=np.empty((0,) * self.ndim, self.dtype)
        )


def to_xarray(source: Source) -> Any:
    """A lazy (y, x, band) DataArray of the stored values."""
    import xarray

    georeference, bands = source.georeference, source.shape[2]
    coordinates: dict[str, Any] = {"bad_band": ("band", np.isin(np.arange(bands), source.bad_bands))}
    for key, name in BAND_VARIABLES.items():
        if getattr(source, key) is not None:
            coordinates[name] = (
                "band",
                np.array(getattr(source, key)),
                {"units": "nm"} if name == "wavelength" else {},
            )
    if source.band_nodata is not None:
        coordinates[BAND_NODATA] = ("band", np.array(source.band_nodata, float))
    if source.band_names is not None:
        coordinates[BAND_NAME] = ("band", np.array(source.band_names, object))
    coordinates.update(axis_coordinates(georeference, source.shape))
    if georeference.is_rotated:
        # A rotated grid has no x and y axes. These tell where a slice of it lies.
        coordinates.update(row=("y", np.arange(source.shape[0])), column=("x", np.arange(source.shape[1])))
    if source.mask is not None:
        coordinates["mask"] = (("y", "x"), _Indexable(source, is_mask=True).to_dask())
    attributes: dict[str, Any] = {} if source.nodata is None else {"nodata": source.nodata}
    attributes |= {name: 1 for name in SWITCHES if getattr(source, name)}
    encoding = {"source": source.name}
    if placement := cf_attributes(georeference):
        coordinates["spatial_ref"] = ((), 0, placement)
        encoding["grid_mapping"] = "spatial_ref"
    array = xarray.DataArray(_Indexable(source).to_dask(), coordinates, _DIMENSIONS, "cube", attributes)
    array.encoding.update(encoding)
    return array


def source_of(array: Any) -> Source | None:
    """The Source behind a `to_xarray` result whose values and metadata are untouched."""
    if getattr(array, "dims", None) != _DIMENSIONS or getattr(array, "chunks", None) is None:
        return None
    name = array.data.name
    origin = array.data.__dask_graph__().get(f"original-{name}") if name.startswith(_NAME_PREFIX) else None
    origin = getattr(origin, "value", origin)
    if not isinstance(origin, _Indexable):
        return None
    fresh = to_xarray(origin.source)
    return origin.source if array.attrs == fresh.attrs and array.coords.identical(fresh.coords) else None
