"""The graph of atoms, which a result keeps so that it can answer questions without the cube."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..._kernels.cut.diffusion import Embedding, cut_atoms
from ..._kernels.cut.regression import most_informative
from ..._kernels.reduce.features import PRINCIPAL
from ..._kernels.reduce.nearest import nearest

# The weight of MNF features against principal ones in the distance between pixels; from the patch trial.
_LOW_NOISE_WEIGHT = 0.5
# The rest of a cluster's pixels are strays from other clusters' atoms, which would each claim a part.
_SPLIT_SHARE = 0.95


@dataclass(frozen=True)
class AtomGraph:
    atoms: Annotated[np.ndarray, "atom feature"]
    graph: Annotated[np.ndarray, "atom atom"]
    """Affinities."""
    mass: Annotated[np.ndarray, "atom"]
    """Each atom's number of pixels."""
    labelled: Annotated[np.ndarray, "atom"]
    """Whether each atom had labelled pixels."""
    has_trend: bool
    """If so, the graph follows the trend, and clusters come from the spectra alone."""

    @property
    def trust(self) -> float:
        """From 0 to 1: how far the graph follows materials, and not a trend."""
        return float(not self.has_trend)

    @property
    def feature_scale(self) -> np.ndarray:
        """A factor for each feature, under which the scene's pixels have a spread of about 1."""
        mean = np.average(self.atoms, axis=0, weights=self.mass)
        variances = np.average(np.square(self.atoms - mean), axis=0, weights=self.mass)
        scale = np.zeros(len(variances), np.float32)
        for group, weight in ((slice(PRINCIPAL), 1.0), (slice(PRINCIPAL, None), _LOW_NOISE_WEIGHT)):
            scale[group] = weight / np.sqrt(variances[group].sum() or np.inf)
        return scale / np.float32(np.sqrt(variances @ np.square(scale)) or 1.0)

    def embedding(self, n_clusters: int) -> Embedding:
        return Embedding.of(
            self.atoms[:, :PRINCIPAL], self.mass, None if self.has_trend else self.graph, n_clusters
        )

    def cuts(self, counts: range) -> np.ndarray:
        """(count, atom): clusters from 0, by a shorter vote than a run's. Counts stop at that of atoms."""
        counts = counts[: max(0, len(self.atoms) + 1 - counts.start)]
        embedding = self.embedding(max(counts, default=2))
        cuts = [cut_atoms(embedding, count, starts=2) for count in counts]
        return np.array(cuts, int).reshape(-1, len(self.atoms))

    def most_informative(self, askable: np.ndarray, doubt: np.ndarray, count: int) -> np.ndarray:
        """The atoms whose labels would tell most about the `askable` pixels of all atoms, best first."""
        points = self.atoms * self.feature_scale
        return most_informative(self.graph, points, askable, self.labelled, doubt, count)

    def split(self, pixels: np.ndarray, parts: int) -> np.ndarray:
        """A part, from 0, for each atom, given the `pixels` that each has in the cluster to be split."""
        order = np.argsort(-pixels, kind="stable")
        count = np.searchsorted(np.cumsum(pixels[order]), _SPLIT_SHARE * pixels.sum()) + 1
        main = order[: max(count, parts)]
        within = AtomGraph(
            self.atoms[main],
            self.graph[np.ix_(main, main)],
            pixels[main],
            self.labelled[main],
            self.has_trend,
        )
        return cut_atoms(within.embedding(parts), parts)[nearest(self.atoms, within.atoms)]
