"""An array with both a time axis and a band axis, as one cube: the bands of each date in turn."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..access.files import digest
from ..access.raw_array import Index
from ..access.readers import CubeReader, FileArray, Stacked
from ..core.axes import TIME_DIMENSIONS, Axes
from ..core.limits import check_raster
from ..core.source import Source
from .catalogue import Variable


@dataclass(frozen=True)
class OneDate:
    """`array` with its time axis cut to the length 1."""

    array: FileArray
    axis: int
    date: int

    def index_in_array(self, index: Index) -> Index:
        return (*index[: self.axis], slice(self.date, self.date + 1), *index[self.axis + 1 :])

    def read(self, index: Index) -> np.ndarray:
        return self.array.read(self.index_in_array(index))


@dataclass(frozen=True)
class Dates:
    """The time axis of a variable that has bands too."""

    axis: int = 0
    count: int = 1

    @classmethod
    def of(cls, variable: Variable, given: Axes | None) -> "Dates":
        if given and "time" in given and len(variable.shape) == 4:
            return cls(given.index("time"), variable.shape[given.index("time")])
        for axis, name in enumerate(variable.dimensions):
            if variable.rank == 4 and variable.shape[axis] > 1 and re.fullmatch(TIME_DIMENSIONS, name, re.I):
                return cls(axis, variable.shape[axis])
        return cls()

    def first(self, variable: Variable) -> Variable:
        if self.count == 1:
            return variable
        return replace(variable, shape=(*variable.shape[: self.axis], 1, *variable.shape[self.axis + 1 :]))

    def all(self, first: Source) -> Source:
        """From the source of the first date."""
        if self.count == 1:
            return first
        reader, (rows, columns, bands) = first.reader, first.shape
        assert isinstance(reader, CubeReader)
        shape = rows, columns, bands * self.count
        check_raster(first.name, shape, first.dtype)
        arrays = (OneDate(reader.array, self.axis, date) for date in range(self.count))
        return replace(
            first,
            reader=Stacked(tuple(replace(reader, array=array) for array in arrays)),
            shape=shape,
            fingerprint=digest(first.fingerprint, self.axis, self.count),
            gains=first.gains and first.gains * self.count,
            offsets=first.offsets and first.offsets * self.count,
            wavelengths_nm=first.wavelengths_nm and first.wavelengths_nm * self.count,
            band_nodata=first.band_nodata and first.band_nodata * self.count,
            bad_bands=tuple(date * bands + band for date in range(self.count) for band in first.bad_bands),
            notes=(*first.notes, f"Its {bands} bands are read for each of {self.count} dates in turn."),
        )
