"""What the page takes from `auto`'s model, to paint previews from a table of atoms."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperssc_storage.stores.result_store import Result

from .._driver.atom_maps import NEAREST, require_atom_graph
from .packing import pack_floats

if TYPE_CHECKING:
    from .._methods.auto.atom_graph import AtomGraph

# The page's time for an answer grows with its square.
_RANK = 128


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

    def regression_data(self) -> dict[str, Any]:
        """For regression.js: the atoms' covariance along the graph, and by their features."""
        from .._kernels.cut import regression

        points = (self.graph.atoms * self.graph.feature_scale).astype(np.float64)
        covariances = regression.graph_kernel(self.graph.graph), regression.feature_kernel(points, points)
        return {"noise": regression.NOISE, "covariances": list(map(_low_rank, covariances))}


def _low_rank(covariance: np.ndarray) -> dict[str, str]:
    """A `factor` F and the `rest` of the diagonal, so that F Fᵀ + diag(rest) is near `covariance`."""
    from scipy.linalg import eigh

    size = len(covariance)
    values, vectors = eigh(covariance, subset_by_index=(max(size - _RANK, 0), size - 1))
    factor = (vectors * np.sqrt(values.clip(0))).astype(np.float16).astype(np.float32)  # It packs smaller.
    rest = (covariance.diagonal() - np.square(factor).sum(axis=1)).clip(0)
    return {"factor": pack_floats(factor), "rest": pack_floats(rest)}
