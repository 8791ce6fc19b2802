"""A request for a map, and how it is recorded in the result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperssc_storage.core.source import LabelRaster, Source
from hyperssc_storage.core.windows import TILE_SIZE

from .._scene.survey import noisy_bands_kept
from .._steps.settings import Settings
from .._version import __version__
from .input_stamps import InputStamps

if TYPE_CHECKING:
    from .._methods.auto.model import Model


@dataclass(frozen=True)
class AppliedModel:
    """A stored result's model, for labelling another scene with the same cluster numbers."""

    model: "Model"
    fingerprint: str
    class_names: dict[int, str]
    class_colours: dict[int, str]
    spectra: np.ndarray | None
    """(pixel, band): a few of the result's own scene. Format 1 kept none."""
    cluster_spectra: np.ndarray
    """(cluster, band): the means, in physical units."""
    cluster_spread: np.ndarray


@dataclass(frozen=True)
class Request:
    source: Source
    settings: Settings
    labels: LabelRaster | None = None
    labels_in_memory: bool = False
    applied: AppliedModel | None = None
    command: list[str] = field(default_factory=list)
    """Arguments of the command that repeats the run, free of credentials; none for arrays."""
    reading: dict[str, Any] | None = None
    """The `locations` and `options` from which `open_scene` gives the source again; None for arrays."""
    campaign: str | None = None
    """A fingerprint of all the scenes and labels that this one is fitted together with."""
    other_files: tuple[str, ...] = ()
    """What the user named beside the cube: the labels, the masks or the result to apply."""
    stamps: InputStamps = field(default_factory=InputStamps)

    @property
    def files(self) -> tuple[str, ...]:
        return self.source.files + self.other_files

    @property
    def tiles(self) -> int:
        return math.prod(-(-side // TILE_SIZE) for side in self.source.shape[:2])

    @property
    def cube_in_memory(self) -> bool:
        return self.source.format == "array"

    @cached_property
    def _noisy_bands(self) -> list[int] | None:
        return None if self.applied else noisy_bands_kept(self.source)

    def identity(self) -> dict[str, Any]:
        """All that decides the result. Stores keep it, so a new key must be None for older requests."""
        settings = self.settings
        return {
            "input": self.source.fingerprint,
            "method": settings.method.name,
            "n_clusters": settings.n_clusters,
            "parameters": settings.parameters,
            "seed": settings.seed,
            "labels": self.labels and self.labels.fingerprint,
            "sample": settings.sample,
            "keep": settings.keep,
            "keep_coefficients": settings.keep_coefficients,
            "model": self.applied and self.applied.fingerprint,
            "campaign": self.campaign,
            "noisy_bands": self._noisy_bands,
        }

    def attributes(self) -> dict[str, Any]:
        named, window, full_shape = self.applied or self.labels, self.source.window, self.source.full_shape
        colours = named.class_colours if named else {}
        libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "dask", "zarr")}
        return {
            "method": self.settings.method.name,
            "parameters": self.settings.parameters,
            "seed": self.settings.seed,
            "input": self.source.name,
            "class_names": {
                str(number): name for number, name in (named.class_names if named else {}).items()
            },
            **({"class_colours": {str(number): text for number, text in colours.items()}} if colours else {}),
            "command": self.command,
            "reading": self.reading,
            "window": window and [window.top, window.bottom, window.left, window.right],
            "full_shape": full_shape and list(full_shape),
            "versions": {"hyperssc": __version__, **libraries},
            "request": self.identity(),
        }


Requests = Mapping[str, Request]
"""One for each scene of a campaign, by the stem of its store."""
