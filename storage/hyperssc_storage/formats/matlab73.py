"""MATLAB 7.3 files: HDF5, with the axes of every array reversed."""

from dataclasses import dataclass, replace

import numpy as np

from ..access.raw_array import Index
from ..access.readers import FileArray
from ..core.source import Source
from . import hdf5
from .catalogue import Catalogue
from .pixel_tables import open_with_pixel_tables
from .request import InputFile


@dataclass(frozen=True)
class Reversed:
    array: FileArray

    def read(self, index: Index) -> np.ndarray:
        return self.array.read(index[::-1]).T


def recognises(request: InputFile) -> bool:
    return request.head.startswith(b"MATLAB") and hdf5.recognises(request)


def open_file(request: InputFile) -> Source:
    variables = {
        name: replace(variable, shape=variable.shape[::-1], array=Reversed(variable.array), dimensions=())
        for name, variable in hdf5.read_catalogue(request).variables.items()
        # Cells and objects keep their parts under "#refs#" and "#subsystem#".
        if not name.startswith("#") and variable.attributes.get("MATLAB_class") != "char"
    }
    return open_with_pixel_tables(request, Catalogue("MATLAB 7.3", variables))
