"""What the page takes from `auto`'s model, to paint previews from a table of atoms."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperssc_storage.stores.result_store import Result

from .._driver.atom_maps import NEAREST, require_atom_graph
from .overview import values_at
from .packing import pack_floats
from .points import PointsToLabel

if TYPE_CHECKING:
    from .._methods.auto.atom_graph import AtomGraph

# The page's time for an answer grows with its square.
_RANK = 128
# More earlier answers than this are pooled by atom.
_MOST_GIVEN_SITES = 300


@dataclass(frozen=True)
class AtomModel:
    graph: "AtomGraph"
    is_own: bool
    """Whether it was fitted on this scene alone, so that clustering the scene again gives the same atoms."""

    @classmethod
    def of(cls, result: Result) -> "AtomModel | None":
        if NEAREST not in result:
            return None
        graph, attributes = require_atom_graph(result, "report on").graph, result.attributes
        assert graph is not None
        return cls(graph, "atoms" in attributes["diagnostics"] and "campaign" not in attributes)

    def cuts(self, counts: range) -> np.ndarray:
        """(count, atom): clusters from 0. Counts above the number of atoms are left out."""
        return self.graph.cuts(counts)

    def regression_data(self, result: Result, points: PointsToLabel) -> dict[str, Any]:
        """For regression.js: the atoms' covariance along the graph, and by their features.

        The classifier also sees a pixel's window. An atom is taken to fill its own, and the points follow the
        atoms with theirs.
        """
        from .._kernels.cut import regression

        fits = len(points.given) <= _MOST_GIVEN_SITES
        sites = np.r_[points.suggested, points.given] if fits else points.suggested
        features = (self.graph.atoms * self.graph.feature_scale).astype(np.float64)
        own, windows = features[sites[:, 3] - 1], _window_means(result, features, sites)
        described = np.c_[np.r_[features, own], np.r_[features, windows]] / np.sqrt(2)
        covariances = (
            regression.graph_kernel(self.graph.graph),
            regression.feature_kernel(described, described),
        )
        return {
            "noise": regression.NOISE,
            "trust": float(self.graph.trust),
            "atoms": len(features),
            "pointSites": len(sites),
            "covariances": list(map(_low_rank, covariances)),
        }


def _window_means(result: Result, features: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Of the features of the atoms in each point's 5×5 window."""
    pixels = (points[:, None, :2] + np.argwhere(np.ones((5, 5))) - 2).clip(0, np.subtract(result.shape, 1))
    atoms = values_at(result.array(NEAREST).read, result.shape, *pixels.reshape(-1, 2).T).reshape(-1, 25)
    has_data = (atoms > 0)[..., None]
    return (features[atoms - 1] * has_data).sum(axis=1) / has_data.sum(axis=1).clip(1)


def _low_rank(covariance: np.ndarray) -> dict[str, str]:
    """A `factor` F and the `rest` of the diagonal, so that F Fᵀ + diag(rest) is near `covariance`."""
    from scipy.linalg import eigh

    size = len(covariance)
    values, vectors = eigh(covariance, subset_by_index=(max(size - _RANK, 0), size - 1))
    factor = (vectors * np.sqrt(values.clip(0))).astype(np.float16).astype(np.float32)  # It packs smaller.
    rest = (covariance.diagonal() - np.square(factor).sum(axis=1)).clip(0)
    return {"factor": pack_floats(factor), "rest": pack_floats(rest)}
