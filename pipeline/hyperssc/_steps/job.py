"""What a recipe is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import Draft

from .._run.plan import Resources
from .._run.stages import Stages
from .._scene.preview import Preview
from .._scene.scene import Scene
from .._scene.survey import Survey
from .settings import Settings

if TYPE_CHECKING:
    from .._methods.auto.model import Model

# Room for the tiles along the edge of a small area, and for what the survey missed.
_SPARE_PIXELS = 1 << 22

Painter = Callable[[Window], tuple[np.ndarray, np.ndarray | None]]
"""Runs on a worker. Gives a tile's clusters (1..K, 0 for no data) and, if it has one, their confidence."""


@dataclass(frozen=True)
class KnownLabels:
    raster: LabelRaster
    classes: tuple[int, ...]
    """The user's class numbers, ascending."""
    counts: tuple[int, ...]

    def read(self, window: Window) -> np.ndarray:
        """1 for the first of `classes`, 2 for the next and so on; 0 where the class is unknown."""
        return np.searchsorted([0, *self.classes], self.raster.read(window)).astype(np.int32)


@dataclass(frozen=True)
class Problem:
    """All that is known before any work starts."""

    settings: Settings
    survey: Survey
    model: "Model | None" = None
    """A stored model, when one is being applied."""

    @property
    def scene(self) -> Scene:
        return self.survey.scene

    @property
    def pixels(self) -> int:
        return self.scene.shape[0] * self.scene.shape[1]

    @property
    def valid_pixels(self) -> int:
        """An estimate from the survey."""
        return max(1, round(self.pixels * self.survey.valid_share))

    @property
    def occupied_pixels(self) -> int:
        """A generous estimate of the pixels in tiles that have data."""
        covered = sum(tile.size for tile in self.scene.covered_tiles)
        return min(covered, 2 * self.valid_pixels + _SPARE_PIXELS)


@dataclass(frozen=True, kw_only=True)
class Job(Problem):
    """Lives in the client. Send its parts to workers, never the job itself."""

    n_clusters: int | None
    """None if the method is to choose."""
    known: KnownLabels | None
    stages: Stages
    resources: Resources
    draft: Draft
    preview: Preview


@dataclass(frozen=True)
class Outcome:
    paint: Painter
    n_clusters: int
    """With known labels, the first clusters are `KnownLabels.classes`, in order."""
    diagnostics: dict[str, Any] = field(default_factory=dict)
    """JSON values. `convergence`, if given, has `converged`, `iterations`, `tolerance` and `residuals`:
    a list of numbers, one an iteration, under each residual's name."""
    model: "Model | None" = None
    previewed: bool = False
    """Whether the recipe read every tile through `job.preview`."""
    tiles: list[Window] | None = None
    """Those that may have data, if the recipe knows."""


def map_confidence(
    clusters: np.ndarray, confidence: np.ndarray, completeness: np.ndarray | None
) -> np.ndarray:
    """As a result holds it. Half precision is plenty, and compresses."""
    confidence = confidence if completeness is None else confidence * completeness
    return np.where(clusters > 0, confidence, np.nan).astype(np.float16).astype(np.float32)
