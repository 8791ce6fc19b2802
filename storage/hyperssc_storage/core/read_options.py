"""The reading options. Every command's flags and every function's arguments come from this one class."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from .errors import InputError
from .messages import option


def _option(flag_type: Any, metavar: str | None, help: str, default: Any = None) -> Any:
    return field(default=default, metadata={"type": flag_type, "metavar": metavar, "help": help})


@dataclass(frozen=True)
class ReadOptions:
    variable: str | None = _option(str, "NAME", "Which array of the file is the cube.")
    axes: str | Sequence[str] | None = _option(str, "ORDER", "Order of the file's axes, such as band,y,x.")
    bands: str | Sequence[int | str] | None = _option(
        str, "RANGES", "Use only these bands, even quality or noisy ones: 1-103,109, 400-900nm or B04,B08."
    )
    drop_bands: str | Sequence[int | str] | None = _option(
        str, "RANGES", "Leave out bands, counted from 1: 104-108, 1340-1445nm or B01."
    )
    window: Any = _option(str, "R0:R1,C0:C1", "Rows and columns to use: 0-based, ends excluded.")
    mask: Any = _option(
        list[str],
        "FILE",
        "Use only pixels inside these polygons, or non-zero in this raster. Of several, all must hold.",
    )
    nodata: float | str | None = _option(
        float, "VALUE", "The stored value that means no data, in place of the file's own."
    )
    keep_fill: bool = _option(bool, None, "Treat values that look like undeclared fill as data.", False)
    resolution: float | None = _option(
        float, "SIZE", "Pixel size in grid units, for bands of several sizes. Default: the finest in use."
    )
    keep_clouds: bool = _option(bool, None, "Do not mask what a quality layer calls cloud or shadow.", False)
    crop: bool = _option(bool, None, "Cut the scene to the masks' bounding box.", False)
    gaps: Literal["mask", "fill"] | None = _option(
        str,
        "mask|fill",
        "A pixel that lacks some bands gets no class (mask, the default), or is mapped from the rest (fill).",
    )

    def __post_init__(self) -> None:
        if self.gaps not in (None, "mask", "fill"):
            raise InputError(option("--gaps", self.gaps) + " is not understood. Give mask or fill.")
        if self.gaps == "mask":  # Results record only what differs from the default.
            object.__setattr__(self, "gaps", None)
        if len(masks := self.masks) < 2:
            object.__setattr__(self, "mask", masks[0] if masks else None)

    @property
    def masks(self) -> tuple[Any, ...]:
        """`mask` may be one, or a list of several. Nested lists of numbers are one."""
        is_list = isinstance(self.mask, list | tuple)
        if is_list and all(
            isinstance(each, str | os.PathLike) or getattr(each, "ndim", 0) > 1 for each in self.mask
        ):
            return tuple(self.mask)
        return () if self.mask is None else (self.mask,)

    @property
    def mask_files(self) -> list[str]:
        return [os.fspath(mask) for mask in self.masks if isinstance(mask, str | os.PathLike)]
