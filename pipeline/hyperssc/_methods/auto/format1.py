"""The models in results of format 1, which `apply` must paint as the release that made them did.

Every number here is a part of that format.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..._kernels.expand.pixel_decision import RADIUS, blend_pixels
from .objects import TileObjects

SWEEPS = 4


def feature_type(pixels: int) -> str:
    return "float16" if pixels > 1 << 22 else "float32"


@dataclass(frozen=True)
class TwofoldProjection:
    """Ten components of softly normalised spectra, twelve of unit spectra, and log brightness."""

    matrix: Annotated[np.ndarray, "band feature"]
    centre: Annotated[np.ndarray, "feature"]
    brightness_gain: Annotated[np.ndarray, ""]
    level: float

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        features, squares = spectra @ self.matrix, np.einsum("...b,...b->...", spectra, spectra)
        lengths = np.sqrt(squares)
        features[..., :10] *= (1 / np.sqrt(squares + 0.25 * self.level**2))[..., None]
        features[..., 10:] *= (1 / np.maximum(lengths, 1e-6 * self.level))[..., None]
        features[..., 22] = self.brightness_gain * np.log(lengths / self.level + 0.1)
        features -= self.centre
        return np.clip(features, -60_000.0, 60_000.0, out=features)


@dataclass(frozen=True)
class LogisticClassification:
    """The graph's shares for each atom, blended with a logistic classifier of pixels."""

    scores: Annotated[np.ndarray, "atom cluster"]
    logits: Annotated[np.ndarray, "feature+1 class"]
    blend: float

    def paint(self, tile: TileObjects) -> tuple[np.ndarray, np.ndarray]:
        from scipy.special import softmax

        tile = tile.around(RADIUS)
        shares = softmax(tile.features[tile.core] @ self.logits[:-1] + self.logits[-1], axis=2)
        return blend_pixels(np.pad(self.scores, ((0, 1), (0, 0)))[tile.atoms], shares, self.blend, tile.core)

    def doubt(self, atoms: np.ndarray) -> np.ndarray:
        return 1 - self.scores.max(axis=1)
