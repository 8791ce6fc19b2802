"""The pixels that a label file or a mask is laid over."""

from dataclasses import dataclass, field

import numpy as np

from ..core.georeference import Georeference
from ..core.source import OrthoGrid, Source
from ..core.windows import Window


@dataclass(frozen=True)
class SceneGrid:
    shape: tuple[int, int]
    georeference: Georeference = field(default_factory=Georeference)
    window: Window | None = None
    """The part of its file that the scene is, if it was cut."""
    full_shape: tuple[int, int] | None = None
    ortho: OrthoGrid | None = None
    coordinates: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    """As in `Source`."""
    stem: str | None = None
    """Its name in a campaign, by which the points of a sample say which scene they are in."""

    @classmethod
    def of(cls, source: Source) -> "SceneGrid":
        place = source.georeference, source.window, source.full_shape, source.ortho
        return cls(source.shape[:2], *place, source.coordinates)

    @property
    def uncut(self) -> Window:
        """The whole file, in the scene's rows and columns."""
        whole = Window.whole(self.full_shape or self.shape)
        return whole.shift(-self.window.top, -self.window.left) if self.window and self.full_shape else whole

    @property
    def is_swath(self) -> bool:
        return self.georeference.transform is None and self.ortho is not None

    @property
    def map_grid(self) -> "SceneGrid | None":
        """Where map coordinates mean something: the scene itself, or a swath's ortho grid."""
        if self.georeference.transform is not None:
            return self
        if self.ortho is not None and self.ortho.georeference.transform is not None:
            return SceneGrid(self.ortho.shape, self.ortho.georeference)
        return None
