"""Cubes saved as a bands × pixels matrix beside `nRow` and `nCol`, as unmixing data sets are."""

from dataclasses import dataclass, replace

import numpy as np

from ..access.raw_array import Index
from ..access.readers import FileArray
from ..core.errors import InputError
from ..core.source import Source
from .catalogue import Catalogue, Variable
from .generic import open_catalogue
from .request import InputFile

_PIXELS_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class PixelTable:
    """Reads as (y, x, band). Pixels run down each column in turn, as MATLAB's `reshape` has them."""

    table: FileArray
    rows: int
    bands_first: bool

    def read(self, index: Index) -> np.ndarray:
        rows, columns, bands = index
        step = max(1, _PIXELS_AT_ONCE // self.rows)
        strips = []
        for left in range(columns.start, columns.stop, step):
            pixels = slice(left * self.rows, min(left + step, columns.stop) * self.rows)
            block = (
                self.table.read((bands, pixels)).T if self.bands_first else self.table.read((pixels, bands))
            )
            strips.append(block.reshape(-1, self.rows, block.shape[1])[:, rows].copy())
        return np.concatenate(strips).transpose(1, 0, 2)


def open_with_pixel_tables(request: InputFile, catalogue: Catalogue) -> Source:
    rows, columns = (
        _scalar(catalogue, "n_?rows?|rows|lines|h|height"),
        _scalar(catalogue, "n_?cols?|cols|samples|w|width"),
    )
    if not rows or not columns:
        return open_catalogue(request, catalogue)
    variables = {name: _reshaped(variable, rows, columns) for name, variable in catalogue.variables.items()}
    source = open_catalogue(request, replace(catalogue, variables=variables))
    chosen = variables.get(str(source.variable))
    if chosen and len(chosen.shape) == 2 and sorted(chosen.shape) != sorted((rows, columns)):
        raise InputError(
            f"{request.name} gives an image of {rows} × {columns} pixels, but {chosen.name} has the shape "
            f"{chosen.shape}. Correct nRow and nCol, or save the cube as (y, x, band)."
        )
    return source


def _scalar(catalogue: Catalogue, pattern: str) -> int | None:
    variable = catalogue.find(pattern)
    return None if variable is None or variable.size != 1 else int(variable.values()[0])


def _reshaped(variable: Variable, rows: int, columns: int) -> Variable:
    if len(variable.shape) != 2 or rows * columns not in variable.shape or variable.shape == (rows, columns):
        return variable
    bands_first = variable.shape[1] == rows * columns
    return replace(
        variable,
        shape=(rows, columns, variable.shape[0 if bands_first else 1]),
        dimensions=("y", "x", "band"),
        array=PixelTable(variable.array, rows, bands_first),
    )
