"""The graph of atoms, which a result keeps so that it can answer questions without the cube."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..._kernels.cut.diffusion import Embedding, cut_atoms
from ..._kernels.cut.regression import most_informative
from ..._kernels.cut.smoothness import smoothness_of, trust_under
from ..._kernels.reduce.features import Projection
from ..._kernels.reduce.nearest import nearest
from ..._kernels.represent.atom_affinities import atom_affinities

# The weight of MNF features against principal ones in the distance between pixels; from the patch trial.
_LOW_NOISE_WEIGHT = 0.5
# The rest of a cluster's pixels are strays from other clusters' atoms, which would each claim a part.
_SPLIT_SHARE = 0.95
# An atom counts as at most twice as far out as this share of them.
_ORDINARY_SHARE = 0.9


@dataclass(frozen=True)
class AtomGraph:
    atoms: Annotated[np.ndarray, "atom feature"]
    graph: Annotated[np.ndarray, "atom atom"]
    """Affinities."""
    mass: Annotated[np.ndarray, "atom"]
    """Each atom's number of pixels."""
    labelled: Annotated[np.ndarray, "atom"]
    """Whether each atom had labelled pixels."""
    principal: Annotated[np.ndarray, "feature"]
    """As in the `Projection`."""
    components: Annotated[np.ndarray, "atom component"]
    """The principal components, with outliers drawn in."""
    smoothness: Annotated[np.ndarray, "atom"]
    trust: float
    """From 0 to 1: how far the graph follows materials, and not a trend."""

    @classmethod
    def of(
        cls,
        atoms: np.ndarray,
        mass: np.ndarray,
        borders: np.ndarray,
        labelled: np.ndarray,
        projection: Projection,
    ) -> "AtomGraph":
        shares = projection.principal
        components = _drawn_in((atoms * np.sqrt(shares))[:, shares > 0])
        graph, smoothness = atom_affinities(atoms, borders), smoothness_of(components, borders)
        return cls(
            atoms, graph, mass, labelled, shares, components, smoothness, trust_under(projection.trend)
        )

    @property
    def feature_scale(self) -> np.ndarray:
        """A factor for each feature, under which the scene's pixels have a spread of about 1."""
        mean = np.average(self.atoms, axis=0, weights=self.mass)
        variances = np.average(np.square(self.atoms - mean), axis=0, weights=self.mass)
        squares = np.zeros(len(variances))
        for shares, weight in ((self.principal, 1), (1 - self.principal, _LOW_NOISE_WEIGHT)):
            squares += shares * weight**2 / (variances @ shares or np.inf)
        return np.sqrt(squares / (variances @ squares or 1)).astype(np.float32)

    def embedding(self, n_clusters: int) -> Embedding:
        return Embedding.of(self.components, self.mass, self.graph, self.trust, self.smoothness, n_clusters)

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
        ties, smoothness = self.graph[np.ix_(main, main)], self.smoothness[main]
        within = Embedding.of(self.components[main], pixels[main], ties, self.trust, smoothness, parts)
        return cut_atoms(within, parts)[nearest(self.atoms, self.atoms[main])]


def _drawn_in(points: np.ndarray) -> np.ndarray:
    """So that a hot pixel or a small cloud neither sets the scale of a cut nor takes a cluster."""
    offsets = points - np.median(points, axis=0)
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    limit = 2 * np.quantile(distances, _ORDINARY_SHARE, method="higher")
    return offsets * (limit / np.maximum(distances, limit)) if limit else offsets
