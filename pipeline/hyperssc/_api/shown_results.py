"""A sliced or edited result as a store of its own, which whatever reads results can then read."""

import hashlib
import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hyperssc_storage.access.readers import SwathLookup
from hyperssc_storage.core.axes import axis_named
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import Georeference, from_cf_attributes
from hyperssc_storage.core.limits import MAX_CLASS
from hyperssc_storage.core.source import OrthoGrid
from hyperssc_storage.core.windows import TILE_SIZE, Window, tiles_of
from hyperssc_storage.formats.arrays import MAP_POSITIONS, at_positions
from hyperssc_storage.stores.result_store import GIVEN_LABELS, GIVEN_MASK, Draft, Result
from hyperssc_storage.work.scratch import Folder

from .own_grid import georeference_of_map

BLOCK = 8 * TILE_SIZE
"""The side of what is computed at once."""
_PREVIEW_PIXELS = 1 << 20
_TABLE_DIMENSIONS = {
    "cluster": ("cluster",),
    "spectra": ("cluster", "band"),
    "spread": ("cluster", "band"),
    "wavelength": ("band",),
    "band_name": ("band",),
}


@dataclass(frozen=True)
class ShownResult:
    """What a Dataset, or its `labels` alone, now holds. What it lacks comes from the store."""

    labels: Any
    """A DataArray, (row, column)."""
    maps: dict[str, Any]
    tables: dict[str, Any]
    attributes: dict[str, Any]
    stored: Result | None

    @classmethod
    def of(cls, result: Any, stored: Result | None) -> "ShownResult":
        dataset = result if hasattr(result, "data_vars") else result.to_dataset(name="labels")
        if "labels" not in dataset and stored is None:
            raise InputError("The Dataset has no `labels`. Give a result, or a map of class numbers.")
        labels = _as_map(dataset["labels"] if "labels" in dataset else stored.to_xarray()["labels"])  # type: ignore[union-attr]
        maps = {"labels": labels.variable}
        if "confidence" in dataset and set(dataset["confidence"].dims) == set(labels.dims):
            maps["confidence"] = dataset.variables["confidence"].transpose(*labels.dims)
        if "cluster" in dataset.coords and "cluster" not in dataset.dims:
            dataset = dataset.expand_dims("cluster")
        # `where` spreads every variable over the map.
        tables = {
            name: dataset.variables[name].transpose(*dimensions)
            for name, dimensions in _TABLE_DIMENSIONS.items()
            if name in dataset.variables and set(dataset.variables[name].dims) == set(dimensions)
        }
        return cls(labels, maps, tables, {**(stored.attributes if stored else {}), **result.attrs}, stored)

    @property
    def shape(self) -> tuple[int, int]:
        return self.labels.shape

    @property
    def clusters(self) -> list[int]:
        """Those that it lists. An edit of the labels may have brought others."""
        if "cluster" in self.tables:
            return self.tables["cluster"].values.tolist()
        return self.stored.values("cluster").tolist() if self.stored else list(self.class_names)

    @property
    def class_names(self) -> dict[int, str]:
        return {int(number): str(name) for number, name in self.attributes.get("class_names", {}).items()}

    @property
    def class_colours(self) -> dict[int, str]:
        return {int(number): str(text) for number, text in self.attributes.get("class_colours", {}).items()}

    @cached_property
    def georeference(self) -> Georeference:
        coordinates = self.labels.coords
        stated = from_cf_attributes(coordinates["spatial_ref"].attrs if "spatial_ref" in coordinates else {})
        if stated.transform and self._own_positions and self.stored and self.stored.georeference.transform:
            return at_positions(stated, *self._own_positions)
        return georeference_of_map(self.labels)

    @cached_property
    def positions(self) -> tuple[np.ndarray, ...] | None:
        """The store's row for each of its rows, and likewise for columns; None if nothing tells them."""
        if self._own_positions or self.stored is None:
            return self._own_positions and tuple(np.rint(each).astype(int) for each in self._own_positions)
        whole, coordinates = self.stored.georeference, self.labels.coords
        is_told = whole.transform and not whole.is_rotated and set(self.labels.dims) <= set(coordinates)
        if whole.transform is None or not is_told or whole.crs != self.georeference.crs:
            return tuple(map(np.arange, self.shape)) if self.shape == self.stored.shape else None
        a, _, c, _, e, f = whole.transform
        y, x = (coordinates[dimension].values.astype(float) for dimension in self.labels.dims)
        return np.floor((y - f) / e).astype(int), np.floor((x - c) / a).astype(int)

    @property
    def _own_positions(self) -> tuple[np.ndarray, ...] | None:
        coordinates = self.labels.coords
        found = tuple(coordinates[name].values for name in MAP_POSITIONS if name in coordinates)
        return found if [each.ndim for each in found] == [1, 1] else None

    @property
    def band_names(self) -> tuple[str, ...] | None:
        return self.stored.band_names if self.stored else None

    @property
    def ortho(self) -> OrthoGrid | None:
        if self.stored is None or self.georeference.transform or (ortho := self.stored.ortho) is None:
            return None
        if self.positions is None or any((np.diff(each) != 1).any() for each in self.positions):
            return None
        rows, columns = self.positions
        part = Window(int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1)
        return replace(ortho, lookup=SwathLookup(ortho.lookup, part))


def _as_map(labels: Any) -> Any:
    if labels.ndim > 2:
        labels = labels.squeeze([name for name, size in labels.sizes.items() if size == 1][: labels.ndim - 2])
    if labels.ndim != 2 or not labels.size or labels.dtype.kind not in "biuf":
        raise InputError(
            f"The result's labels are {labels.dtype} of the shape {labels.shape}, but a map is rows and "
            "columns of class numbers. To keep one row, slice with a range."
        )
    names = ("x", MAP_POSITIONS[1])
    across = [labels.coords[name].dims for name in names if name in labels.coords]
    is_turned = labels.dims[:1] in across or axis_named(labels.dims[0]) == "x"
    return labels.transpose() if is_turned else labels


def write_shown(shown: ShownResult, location: str, *, listed_only: bool) -> Result:
    draft, stored = Draft(Folder(location)), shown.stored
    counts, content = _write_maps(shown, draft)
    numbers = sorted({*shown.clusters, *(() if listed_only else counts)} - {0}) or [1]
    draft.put("cluster", np.array(numbers), ("cluster",))
    draft.put("pixels", np.array([counts[number] for number in numbers]), ("cluster",))
    if stored is None:
        attributes: dict[str, Any] = {"input": "array", "command": [], "request": {}}
        for name in ("spectra", "spread"):
            draft.put(name, np.full((len(numbers), 1), np.nan), ("cluster", "band"))
    else:
        attributes = stored.attributes | {"window": None, "full_shape": None}
        _write_spectra(shown, draft, stored, numbers)
        _write_preview(shown, draft, stored)
        _write_given(shown, draft, stored)
        for name, values in stored.model.items():  # It tells whether the classes were learnt from labels.
            draft.put(f"model/{name}", values)
    attributes["request"] = attributes["request"] | {"shown": content}
    for key, by_number in (("class_names", shown.class_names), ("class_colours", shown.class_colours)):
        attributes[key] = {str(number): text for number, text in by_number.items() if number in numbers}
    draft.seal(attributes, shown)  # type: ignore[arg-type]
    return Result(location)


def _write_given(shown: ShownResult, draft: Draft, stored: Result) -> None:
    for name in (GIVEN_LABELS, GIVEN_MASK):
        if name in stored and shown.positions:
            given = draft.declare_map(name, shown.shape, stored.array(name).open().dtype, 0)
            for tile in tiles_of(shown.shape):
                rows, columns = (each[part] for each, part in zip(shown.positions, tile.slices, strict=True))
                given.write(tile, _gathered(stored, name, rows, columns))


def _write_maps(shown: ShownResult, draft: Draft) -> tuple[Counter[int], str]:
    """Returns the pixels of each class, and a fingerprint of the map."""
    import dask

    targets = {"labels": draft.declare_map("labels", shown.shape, "uint16", 0)}
    if "confidence" in shown.maps:
        targets["confidence"] = draft.declare_map("confidence", shown.shape, "float32", np.nan)
    counts: Counter[int] = Counter()
    content = hashlib.sha256(repr((shown.shape, shown.georeference, shown.class_names)).encode())
    for block in Window.whole(shown.shape).split(BLOCK, BLOCK):
        # Together, since both may come from one graph.
        (maps,) = dask.compute({name: values[block.slices].data for name, values in shown.maps.items()})
        labels = maps["labels"] = _class_numbers(np.asarray(maps["labels"]))
        if "confidence" in maps:
            maps["confidence"] = np.where(labels > 0, maps["confidence"], np.nan).astype(np.float32)
        for tile in block.split(TILE_SIZE, TILE_SIZE):
            for name, target in targets.items():
                target.write(tile, maps[name][tile.within(block)])
        counts.update(
            {number: count for number, count in enumerate(np.bincount(labels.ravel()).tolist()) if count}
        )
        content.update(labels.tobytes())
    return counts, content.hexdigest()[:32]


def _class_numbers(values: np.ndarray) -> np.ndarray:
    values = np.where(np.isnan(values), 0, values) if values.dtype.kind == "f" else values
    if (wrong := values[(values < 0) | (values > MAX_CLASS) | (values % 1 != 0)]).size:
        raise InputError(
            f"The result's labels hold {wrong[0]}, but classes are whole numbers from 1 to {MAX_CLASS}. "
            "Use 0 or NaN for no data."
        )
    return values.astype(np.uint16)


def _write_spectra(shown: ShownResult, draft: Draft, stored: Result, numbers: list[int]) -> None:
    """Bands and clusters that have none are NaN, as dropped bands are in any result."""
    count = stored.values("spectra").shape[1]
    bands = _bands_in_store(shown, stored, count)
    for name in ("spectra", "spread"):
        if name in shown.tables:
            listed, table = shown.clusters, shown.tables[name].values
        else:
            listed, table = stored.values("cluster").tolist(), stored.values(name)[:, bands]
        values = np.full((len(numbers), count), np.nan)
        for number, spectrum in zip(listed, table, strict=True):
            if number in numbers:
                values[numbers.index(number), bands] = spectrum
        draft.put(name, values, ("cluster", "band"))
    wavelengths = stored.wavelengths_nm
    if "wavelength" in shown.tables:
        wavelengths = np.zeros(count) if wavelengths is None else wavelengths
        wavelengths[bands] = shown.tables["wavelength"].values
    if wavelengths is not None:
        draft.put("wavelength", wavelengths, ("band",))


def _bands_in_store(shown: ShownResult, stored: Result, count: int) -> list[int]:
    """The band axis has no index, so the bands of a slice are known by their values."""
    sizes = [values.sizes["band"] for values in shown.tables.values() if "band" in values.dims]
    clusters = np.searchsorted(stored.values("cluster"), shown.clusters)
    for name in ("spread", "spectra", "wavelength") if sizes else ():
        if name in shown.tables and name in stored:
            whole = (
                stored.values(name)
                if name == "wavelength"
                else stored.values(name).take(clusters, 0, mode="clip")
            )
            places: dict[bytes, list[int]] = {}
            for band, column in enumerate(whole.T):
                places.setdefault(column.tobytes(), []).append(band)
            found = [(places.get(column.tobytes()) or [-1]).pop(0) for column in shown.tables[name].values.T]
            if -1 not in found:
                return found
    if sizes and sizes[0] != count:
        raise InputError("The result's bands were both sliced and edited. Edit its spectra, or slice them.")
    return list(range(count))


def _write_preview(shown: ShownResult, draft: Draft, stored: Result) -> None:
    """The scene is left black where nothing tells which part of it the map shows."""
    attributes = dict(stored.attributes_of("preview/rgb"))
    stored_step, bands = attributes.pop("step"), tuple(attributes.pop("bands"))
    step = min(TILE_SIZE, 2 ** max(0, math.ceil(math.log(math.prod(shown.shape) / _PREVIEW_PIXELS, 4))))
    preview = draft.declare_preview(shown.shape, step, bands, **attributes)
    positions = shown.positions or tuple(np.full(size, -1) for size in shown.shape)
    colours = _gathered(stored, "preview/rgb", *(each[::step] // stored_step for each in positions))
    for part in Window.whole(colours.shape).split(TILE_SIZE // step, TILE_SIZE // step):
        preview.write(part, colours[part.slices])


def _gathered(stored: Result, name: str, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """These rows and columns of a stored raster, read a block at a time, and 0 outside it."""
    array = stored.array(name)
    opened = array.open()
    values = np.zeros((len(rows), len(columns), *opened.shape[2:]), opened.dtype)
    for block in Window.whole(opened.shape).split(BLOCK, BLOCK):
        down = np.flatnonzero((block.top <= rows) & (rows < block.bottom))
        across = np.flatnonzero((block.left <= columns) & (columns < block.right))
        if down.size and across.size:
            y, x = rows[down], columns[across]
            part = Window(int(y.min()), int(y.max()) + 1, int(x.min()), int(x.max()) + 1)
            values[np.ix_(down, across)] = array.read(part)[np.ix_(y - part.top, x - part.left)]
    return values
