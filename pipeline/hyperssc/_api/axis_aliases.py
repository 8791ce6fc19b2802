"""Results whose dimensions are called `lat` and `lon`, or the like, and still answer to `y` and `x`.

xarray lines arrays up by the names of their dimensions, so a result must have the caller's. It has no aliases
for them, and programs that were written when every result had `y` and `x` select and reduce by those.
"""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import xarray

from hyperssc_storage.formats.arrays import MAP_POSITIONS


class _Sizes(dict[Hashable, int]):
    def __init__(self, sizes: Mapping[Hashable, int], own: Callable[[Any], Any]) -> None:
        super().__init__(sizes)
        self._own = own

    def __missing__(self, name: Hashable) -> int:
        return dict(self)[self._own(name)]


def _taking_aliases(name: str) -> Callable[..., Any]:
    """For a method that takes something for each dimension, as a mapping or as keywords."""

    @functools.wraps(getattr(xarray.DataArray, name))
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        def own(value: Any) -> Any:
            return self._own(value) if isinstance(value, Mapping) else value

        keywords = {self._own(key): own(value) for key, value in keywords.items()}
        return getattr(super(_Aliases, self), name)(*map(own, arguments), **keywords)

    return method


class _Aliases:
    __slots__ = ()

    def _own(self: Any, names: Any) -> Any:
        """A name, a list of names or a mapping by name, with the true dimensions for `y` and `x`."""
        if isinstance(names, Mapping):
            return {self._own(name): value for name, value in names.items()}
        if isinstance(names, list | tuple):
            return list(map(self._own, names))
        if isinstance(names, str) and names in ("y", "x") and names not in self.dims:
            for coordinate in (names, MAP_POSITIONS["yx".index(names)]):
                if coordinate in self.coords and self.coords[coordinate].ndim == 1:
                    return self.coords[coordinate].dims[0]
        return names

    isel, sel, chunk, coarsen, rolling, shift, roll, pad, interp, reindex = map(
        _taking_aliases,
        ("isel", "sel", "chunk", "coarsen", "rolling", "shift", "roll", "pad", "interp", "reindex"),
    )

    def where(self, *arguments: Any, **keywords: Any) -> Any:
        return aliased(super().where(*arguments, **keywords))  # type: ignore[misc]

    def transpose(self, *dimensions: Any, **keywords: Any) -> Any:
        return super().transpose(*self._own(dimensions), **keywords)  # type: ignore[misc]

    def reduce(self, func: Any, dim: Any = None, **keywords: Any) -> Any:
        return super().reduce(func, self._own(dim), **keywords)  # type: ignore[misc]

    def rename(self: Any, names: Any = None, **keywords: Any) -> Any:
        if not keywords and not isinstance(names, Mapping):
            return super().rename(names)  # type: ignore[misc]
        wanted = {**(names if isinstance(names, Mapping) else {}), **keywords}
        replaced = [name for name in "yx" if self._own(name) != name and name in (*wanted, *wanted.values())]
        changes = {old: new for old, new in self._own(wanted).items() if old != new}
        rest = self.drop_vars(replaced, errors="ignore")
        renamed = super(_Aliases, rest).rename(changes)  # type: ignore[misc]
        return renamed if names is None or isinstance(names, Mapping) else renamed.rename(names)

    @property
    def sizes(self) -> Mapping[Hashable, int]:
        return _Sizes(super().sizes, self._own)  # type: ignore[misc]


class DataArray(_Aliases, xarray.DataArray):  # type: ignore[misc]
    __slots__ = ()


class Dataset(_Aliases, xarray.Dataset):  # type: ignore[misc]
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return aliased(found) if isinstance(found, xarray.DataArray) and found.ndim == 2 else found


def aliased(plain: xarray.DataArray | xarray.Dataset) -> Any:
    is_array = isinstance(plain, xarray.DataArray)
    same = DataArray(plain) if is_array else Dataset(plain.data_vars, plain.coords, plain.attrs)
    same.encoding = plain.encoding
    return same
