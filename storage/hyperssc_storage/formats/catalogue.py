"""The contents of a file of many arrays, in one form for HDF5, NetCDF, Zarr, MATLAB and NumPy."""

import math
import posixpath
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..access.files import decode
from ..access.readers import FileArray
from ..core.errors import InputError
from ..core.limits import MAX_BANDS, MAX_SIDE, MAX_VARIABLES

_LONGEST_NAME_BYTES = 1024


@dataclass(frozen=True)
class Variable:
    name: str
    """Path in the file, without a leading slash."""
    shape: tuple[int, ...]
    dtype: np.dtype
    array: FileArray
    dimensions: tuple[str, ...] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    check: Callable[[], None] | None = None
    """Raises if the array must not be read. Only the arrays that are used have to pass."""
    files: tuple[str, ...] | None = None
    """Where its values are kept, if not in the file that was opened."""
    chunks: tuple[int, ...] | None = None
    """The shape of what is decoded at once."""

    @property
    def base_name(self) -> str:
        return posixpath.basename(self.name)

    @property
    def group(self) -> str:
        return posixpath.dirname(self.name)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rank(self) -> int:
        """The number of axes that are longer than 1."""
        return sum(length > 1 for length in self.shape)

    def checked(self) -> "Variable":
        if self.check is not None:
            self.check()
        return self

    def values(self) -> np.ndarray:
        """All of a small array, such as an axis or a list of wavelengths, flattened."""
        if self.size > MAX_SIDE:
            raise ValueError(f"{self.name} has {self.size:,} values, too many for metadata")
        return np.ravel(self.checked().array.read(tuple(slice(0, length) for length in self.shape)))


@dataclass(frozen=True)
class Catalogue:
    format: str
    variables: dict[str, Variable]
    """The numeric arrays."""
    attributes: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    """Of each group and of each array that is not numeric, by path; "" is the root."""
    texts: dict[str, str] = field(default_factory=dict)
    """The arrays that hold one string."""
    lists: dict[str, list[str]] = field(default_factory=dict)
    """The short arrays of strings, such as the names of bands."""

    def add_list(self, path: str, items: np.ndarray) -> None:
        """`items` are strings, or rows of characters as NetCDF's classic model keeps them."""
        strings = [row.tobytes().rstrip(b"\0 ") for row in items] if items.ndim == 2 else items.tolist()
        self.lists[path] = [decode(item) if isinstance(item, bytes) else str(item) for item in strings]

    def find(self, pattern: str) -> Variable | None:
        """The first variable whose whole path matches, in any case."""
        return next((v for name, v in self.variables.items() if re.fullmatch(pattern, name, re.I)), None)

    def text(self, path: str) -> str | None:
        """A string, or a single number as text."""
        variable = self.variables.get(path)
        return str(variable.values()[0]) if variable and variable.size == 1 else self.texts.get(path)

    def attributes_of(self, path: str) -> Mapping[str, Any]:
        return self.variables[path].attributes if path in self.variables else self.attributes.get(path, {})


def attribute(attributes: Mapping[str, Any], pattern: str) -> Any:
    """The first attribute whose name matches, in any case, with spaces as underscores."""
    for name, value in attributes.items():
        if re.fullmatch(pattern, str(name).replace(" ", "_"), re.I):
            return value
    return None


def is_short_list(shape: tuple[int, ...], dtype: np.dtype) -> bool:
    """Whether an array of text is small enough to hold a name for each band."""
    is_list = len(shape) == 1 or (len(shape) == 2 and dtype == "S1")
    return (
        is_list and 1 < shape[0] <= MAX_BANDS and math.prod(shape[1:]) * dtype.itemsize <= _LONGEST_NAME_BYTES
    )


def check_variable_count(name: str, count: int) -> None:
    if count > MAX_VARIABLES:
        raise InputError(
            f"{name} holds more than {MAX_VARIABLES:,} arrays. Save the cube in a file of its own."
        )
