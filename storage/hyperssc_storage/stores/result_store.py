"""The result store's format: writing a draft piece by piece, and opening a finished result."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import InputError, RunError
from ..core.georeference import from_cf_attributes
from ..core.locations import absolute, has_query, redact
from ..core.messages import command, option
from ..core.source import LabelRaster, OrthoGrid, Source
from ..core.windows import TILE_SIZE, Window
from ..work.kinds import ROOT_FILE, STORE_KIND, STORED_CHUNKS, store_attributes
from ..work.scratch import Arrays, Folder
from ..work.workspace import kind_in_work, store_at
from .chunk_record import StoredChunks, chunks_on_record
from .result_checks import CHECKED_MAPS, documents_agree, fault_in_maps, is_in_place, released_chunks
from .zarr_chunks import ArrayWriter, add_attributes, declare_array, write_root, write_small_array
from .zarr_groups import (
    BAND_NAME,
    ZarrArray,
    open_group,
    read_ortho,
    write_georeference,
    write_ortho,
    zarr_store,
)

FORMAT_VERSION = 3
GIVEN_LABELS, GIVEN_MASK = "given/labels", "given/mask"
"""What the user gave, if anything: each labelled pixel's class, and the pixels that the masks keep."""


@dataclass(frozen=True)
class StoredArray:
    """An array of a store, opened anew by whichever process uses it."""

    store: Folder
    name: str
    writer: ArrayWriter | None = None
    """Only an array that a draft declared can be written."""
    chunks: StoredChunks | None = None

    def open(self) -> Any:
        return ZarrArray(self.store.location, self.name, chunks=self.chunks).open()

    def read(self, window: Window) -> np.ndarray:
        return self[window.slices]

    def __getitem__(self, index: Any) -> np.ndarray:
        try:
            return np.asarray(self.open()[index])
        except Exception as error:  # Every codec and file system has exceptions of its own.
            is_window = isinstance(index, tuple) and all(getattr(part, "stop", None) for part in index[:2])
            where = (
                f"{Window(index[0].start, index[0].stop, index[1].start, index[1].stop)} of "
                if is_window
                else ""
            )
            raise damaged(f"{where}{self.store / self.name}", redact(str(error))) from None

    def write(self, window: Window, values: np.ndarray) -> None:
        """`window` must cover whole chunks, since each chunk may have only one writer."""
        assert self.writer is not None
        self.writer.write(values, (window.top, window.left))


@dataclass(frozen=True)
class Draft:
    """A result under construction. Declaring an array again keeps what was written to it."""

    folder: Folder

    def declare(
        self,
        name: str,
        shape: tuple[int, ...],
        chunks: tuple[int, ...],
        dtype: Any,
        dimensions: tuple[str, ...],
        *,
        fill: float = 0,
        attributes: dict[str, Any] | None = None,
    ) -> StoredArray:
        options: dict[str, Any] = {"fill": fill, "attributes": attributes}
        return StoredArray(
            self.folder, name, declare_array(self.folder, name, shape, chunks, dtype, dimensions, **options)
        )

    def declare_map(self, name: str, shape: tuple[int, int], dtype: Any, fill: float) -> StoredArray:
        chunks = min(TILE_SIZE, shape[0]), min(TILE_SIZE, shape[1])
        return self.declare(name, shape, chunks, dtype, ("y", "x"), fill=fill)

    def declare_coefficients(self, count: int, chunks: tuple[int, int]) -> StoredArray:
        """`C` as (atom, point). Chunks of zeros take no space."""
        return self.declare("coefficients", (count, count), chunks, "float32", ("atom", "point"))

    def declare_preview(
        self, shape: tuple[int, int], step: int, bands: tuple[int, ...], **attributes: Any
    ) -> StoredArray:
        """Every `step`-th pixel of some `bands`, the first three being false colour. One chunk a tile."""
        size = -(-shape[0] // step), -(-shape[1] // step), len(bands)
        chunks = TILE_SIZE // step, TILE_SIZE // step, len(bands)
        attributes |= {"step": step, "bands": list(bands)}
        return self.declare(
            "preview/rgb", size, chunks, "uint8", ("row", "column", "colour"), attributes=attributes
        )

    def put_sample(self, spectra: np.ndarray, step: int, bands: tuple[int, ...], unit: float) -> None:
        """The spectra (row, column, used band) of every `step`-th pixel, as multiples of `unit`."""
        dimensions = "sample_row", "sample_column", "used_band"
        attributes = {"step": step, "bands": list(bands), "unit": unit}
        write_small_array(self.folder, "preview/spectra", spectra, dimensions, attributes)

    def put(self, name: str, values: np.ndarray, dimensions: tuple[str, ...] | None = None) -> None:
        """Write a small array whole."""
        write_small_array(self.folder, name, values, dimensions)

    def seal(self, attributes: dict[str, Any], source: "Source | Result") -> None:
        """Add what the result takes over from its `source`, and the metadata that readers look for."""
        if tie := write_georeference(self.folder, source.georeference, source.shape):
            for name in ("labels", "confidence"):
                add_attributes(self.folder, name, tie)
        add_attributes(self.folder, "labels", {"nodata": 0})
        if source.band_names is not None:
            self.put(BAND_NAME, np.array(source.band_names, str), ("band",))
            for name in ("spectra", "spread"):
                add_attributes(self.folder, name, {"coordinates": BAND_NAME})
        if source.ortho is not None:
            write_ortho(self.folder, source.ortho)
        write_root(self.folder, {**attributes, STORE_KIND: "result", "format_version": FORMAT_VERSION})


def damaged(part: str, cause: str) -> RunError:
    return RunError(
        f"Cannot read {part}: {cause}. The store is damaged or out of reach; restore it, or make it "
        "again with " + option("--overwrite") + "."
    )


def is_result(location: str) -> bool:
    """Whether `location` is a result store, finished or not."""
    if has_query(location):
        return False
    store = Folder(absolute(location))
    try:
        return store_attributes(store) is not None or kind_in_work(store) == "result"
    except OSError:
        return False


class Result:
    """A finished result store."""

    def __init__(self, location: str) -> None:
        self.store = store_at(location)
        try:
            self._read_root()
        except PermissionError as error:
            raise InputError(
                f"Cannot read {self.store}: {redact(str(error)).rstrip('.')}. Check your access to it."
            ) from None
        except (AttributeError, KeyError, TypeError) as error:
            raise damaged(str(self.store / ROOT_FILE), f"it is not as it was written ({error!r})") from None
        self._agreeing: set[str] = set()
        self._check_document("spatial_ref")
        if self.is_copy:
            self._check_copy()

    def _read_root(self) -> None:
        self.attributes = self._finished_attributes()
        self._members = self.store.read_json(ROOT_FILE)["consolidated_metadata"]["metadata"]
        self.shape: tuple[int, int] = tuple(self._members["labels"]["shape"])
        self.georeference = from_cf_attributes(self._members.get("spatial_ref", {}).get("attributes", {}))
        self.class_names = {int(number): name for number, name in self.attributes["class_names"].items()}
        chosen = self.attributes.get("class_colours", {})
        self.class_colours: dict[int, str] = {int(number): colour for number, colour in chosen.items()}
        self.fingerprint = repr(sorted(self.attributes["request"].items()))
        record = self.attributes.get(STORED_CHUNKS)
        # xarray copies the root's arrays, which its caller may have edited, and none of the groups.
        self.is_copy = not all(name in self for name in record or ["preview"])
        self._is_checked = self.is_copy or record is not None
        self._chunks = (
            chunks_on_record(self._members, record)
            if record and not self.is_copy
            else released_chunks(self._members)
        )

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def __iter__(self) -> Iterator[str]:
        """The names of its arrays and groups."""
        return iter(self._members)

    def attributes_of(self, name: str) -> dict[str, Any]:
        if name not in self:
            raise InputError(f"{self.store} is a copy without the result's {name}. Give the store itself.")
        return self._members[name].get("attributes", {})

    def array(self, name: str) -> StoredArray:
        if name in CHECKED_MAPS:
            self._check_released_maps()
        return self._array(name)

    def values(self, name: str) -> np.ndarray:
        """A small array, whole."""
        return self.array(name)[...]

    @property
    def labels(self) -> LabelRaster:
        reader = _LabelReader(self.array("labels"))
        return LabelRaster(
            reader, str(self.store), self.shape, self.fingerprint, self.georeference, self.class_names
        )

    @property
    def wavelengths_nm(self) -> np.ndarray | None:
        return self.values("wavelength") if "wavelength" in self else None

    @cached_property
    def band_names(self) -> tuple[str, ...] | None:
        return tuple(self.values(BAND_NAME).tolist()) if BAND_NAME in self else None

    @property
    def ortho(self) -> OrthoGrid | None:
        return read_ortho(
            open_group(self.store.location), self.store.location, self.attributes.get(STORED_CHUNKS, {})
        )

    @property
    def model(self) -> Arrays:
        """What `apply` needs; empty for methods that have no model."""
        names = [name for name in self._members if name.startswith("model/")]
        return {name.removeprefix("model/"): self.values(name) for name in names}

    def to_xarray(self) -> Any:
        import xarray

        self._check_released_maps()
        for name in ("labels", "confidence"):
            self._check_document(name)
        dataset = xarray.open_zarr(zarr_store(self.store.location, chunks=self._chunks), mask_and_scale=False)
        dataset.encoding["source"] = self.store.location
        return dataset

    def verify(self) -> None:
        """Refuse a store that lacks a file. Their content is checked when it is read."""
        self._check_released_maps()
        files = set(self.store.files())
        for name, chunks in self._chunks.items() if files else ():  # A web server may list nothing.
            if lost := [key for key in ("zarr.json", *chunks) if f"{name}/{key}" not in files]:
                raise damaged(str(self.store / name), f"{name}/{lost[0]} is missing")

    def _array(self, name: str) -> StoredArray:
        self._check_document(name)
        return StoredArray(self.store, name, chunks=self._chunks.get(name))

    def _check_document(self, name: str) -> None:
        if name in self and name not in self._agreeing:
            if not documents_agree(name, self.store.read_json(f"{name}/{ROOT_FILE}"), self._members[name]):
                cause = f"{name}/{ROOT_FILE} is missing, or differs from its copy in {ROOT_FILE}"
                raise damaged(str(self.store / name), cause)
            self._agreeing.add(name)

    def _check_copy(self) -> None:
        coordinates = {
            name: self.values(name) for name in ("y", "x", "map_row", "map_column") if name in self
        }
        is_map = len(self.shape) == 2 and "int" in self._members["labels"]["data_type"]
        if not is_map or not is_in_place(coordinates, self.georeference, self.shape):
            raise InputError(
                f"{self.store} is a copy of a sliced or masked result, whose metadata no longer holds. Give "
                "the result's own store; or in Python, give the changed Dataset to `hyperssc.export`."
            )

    def _check_released_maps(self) -> None:
        if not self._is_checked:
            maps = {name: self._array(name) for name in CHECKED_MAPS if name in self}
            if fault := fault_in_maps(maps, self.shape, self.values("cluster"), self.values("pixels")):
                raise damaged(str(self.store / fault[0]), fault[1])
            self._is_checked = True

    def _finished_attributes(self) -> dict[str, Any]:
        attributes = store_attributes(self.store)
        if attributes is not None and attributes["format_version"] <= FORMAT_VERSION:
            return attributes
        if attributes is not None:
            problem = f"has format version {attributes['format_version']}, which needs a newer hyperssc"
        elif kind_in_work(self.store) == "result":
            problem = "is unfinished. Run the command that began it again, and it will resume"
        elif all(map(self.store.exists, ("labels", "pixels", "preview"))):
            problem = f"is damaged: its {ROOT_FILE} is missing or unreadable. Restore it, or make another"
        elif self.store.exists():
            problem = "is not a result store. Give the .zarr that " + command("cluster") + " wrote"
        else:
            problem = "does not exist. Give the .zarr that " + command("cluster") + " wrote"
        raise InputError(f"{self.store} " + problem + ".")


@dataclass(frozen=True)
class _LabelReader:
    array: StoredArray

    def read(self, window: Window) -> np.ndarray:
        return self.array.read(window).astype(np.int32)
