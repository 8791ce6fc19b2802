"""What each format is handed, and the last step of opening that they all share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..access.files import FileStatus, decode, digest, stamp
from ..access.readers import CubeReader, FileArray, readable_dtype
from ..core.axes import Axes, cube_shape, describe_axes
from ..core.errors import InputError
from ..core.limits import check_raster
from ..core.locations import redact
from ..core.messages import option
from ..core.source import Source, nodata_by_band, with_nodata

HEAD_BYTES = 4096


@dataclass(frozen=True)
class InputFile:
    location: str = field(repr=False)
    status: FileStatus
    head: bytes
    """The first bytes of the file; none for a folder."""
    variable: str | None = None
    axes: Axes | None = None
    role: str | None = None
    """What a one-band raster is wanted for, such as "mask"; None for a cube."""

    @property
    def name(self) -> str:
        return redact(self.location)

    @cached_property
    def head_text(self) -> str:
        return decode(self.head).lstrip()

    def wants(self, path: str) -> bool:
        """Whether `--variable` names this path, or its last part."""
        return self.variable is not None and self.variable.strip("/") in (path, path.rpartition("/")[2])

    def refuse_variable(self, format_name: str) -> None:
        if self.variable is not None:
            raise InputError(
                f"{self.name} ({format_name}) holds a single raster. Leave out " + option("--variable") + "."
            )

    def refuse_other_axes(self, axes: Axes) -> None:
        if self.axes not in (None, axes):
            raise InputError(
                f"{self.name} states its own axes, {describe_axes(axes)}. Leave out " + option("--axes") + "."
            )

    def source(
        self,
        array: FileArray,
        shape: tuple[int, ...],
        dtype: np.dtype,
        axes: Axes,
        *,
        files: tuple[str, ...] | None = None,
        **metadata: Any,
    ) -> Source:
        """The Source of `array`, whose `shape` and `axes` are in the file's order."""
        size = cube_shape(shape, axes)
        check_raster(self.name, size, dtype)
        files = files or (self.location,)
        names = dict(metadata.get("class_names", {}))
        zero_class_name = names.pop(0, None)  # Kept out of the fingerprint, which stored results hold.
        if "class_names" in metadata:
            metadata["class_names"] = names
        for key, neutral in (("gains", 1), ("offsets", 0)):
            if set(metadata.get(key) or ()) == {neutral}:
                metadata[key] = None
        return Source(
            reader=CubeReader(array, axes, size[2]),
            name=self.name,
            shape=size,
            dtype=readable_dtype(dtype),
            axes=describe_axes(axes),
            files=tuple(map(redact, files)),
            fingerprint=digest(
                [stamp(file) for file in files], size, dtype.str, axes, sorted(metadata.items())
            ),
            zero_class_name=zero_class_name,
            **metadata,
        )


def with_declared_nodata(source: Source, values: Sequence[float | None]) -> Source:
    """`source` with a no-data value, or None, for each band. It is unchanged if they say nothing new."""
    declared = with_nodata(source, values)
    if nodata_by_band(declared) == nodata_by_band(source):
        return source
    return replace(declared, fingerprint=digest(source.fingerprint, nodata_by_band(declared)))
