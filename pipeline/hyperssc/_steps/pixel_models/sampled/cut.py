"""From the tiles' codes to clusters: eigenvectors from all pixels, and k-means centres from a sample."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperssc_storage.core.windows import Window
from hyperssc_storage.work.scratch import ScratchRaster

from ...._kernels.cut.shared_atoms import atom_embedding, embed_codes
from ...._kernels.reduce.groups import sum_by_group
from ...._kernels.reduce.kmeans import kmeans
from ...._kernels.reduce.nearest import nearest
from ...._run.stages import Output, Outputs
from ...job import Job, KnownLabels, Painter
from ...point_classes import class_votes, match_classes
from ...random_sample import random_keys

# About this many pixels place the k-means centres. Not tuned: it gives 16 clusters a thousand each.
_SAMPLE_PIXELS = 16_384


@dataclass(frozen=True)
class _Rows:
    values: np.ndarray


@dataclass(frozen=True)
class _Embedder:
    codes: ScratchRaster
    validity: ScratchRaster
    of_atoms: Output[_Rows]

    def embed(self, tile: Window, wanted: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The mask of the tile's valid pixels among `wanted`, and their embedding."""
        chosen, embedding = self.validity.read(tile) & wanted, self.of_atoms.load().values
        codes = self.codes.read(tile)[chosen] if chosen.any() else np.zeros((0, len(embedding)), np.uint8)
        return chosen, embed_codes(codes, embedding)


def cut_codes(
    job: Job, codes: ScratchRaster, validity: ScratchRaster, products: np.ndarray, pixels: int
) -> Painter:
    """`products` is `ZZᵀ` of all the `pixels`. Known classes are matched to clusters as for N×N."""
    assert job.n_clusters is not None
    stages, tiles, count, seed = job.stages, job.scene.tiles, job.n_clusters, job.settings.seed
    of_atoms = stages.here("cut.atoms", lambda: _Rows(atom_embedding(products, count)), _Rows)
    embedder = _Embedder(codes, validity, of_atoms)
    samples = stages.map("cut", partial(_sample, embedder, seed, _SAMPLE_PIXELS / pixels), tiles, _Rows)
    centres = stages.once("cut.centres", partial(_centres, samples, count, seed), _Rows)
    names = np.arange(count)
    if job.known is not None:
        votes = stages.map("cut.classes", partial(_votes, embedder, centres, job.known), tiles, _Rows)
        names = match_classes(stages.reduce("cut.classes", votes).values)
    return partial(_paint, embedder, centres, names, job.known)


def _sample(embedder: _Embedder, seed: int, share: float, tile: Window) -> _Rows:
    return _Rows(embedder.embed(tile, random_keys(seed, tile, tile.shape) < share)[1])


def _centres(samples: Outputs[_Rows], count: int, seed: int) -> _Rows:
    points = np.concatenate([sample.values for sample in samples])
    sums, sizes = sum_by_group(points, kmeans(points, count, seed), count)
    # A cluster that stays empty is put out of reach of the points, which have a length of 1.
    return _Rows(np.where(sizes[:, None] > 0, sums / np.maximum(sizes, 1)[:, None], 4).astype(np.float32))


def _votes(embedder: _Embedder, stored: Output[_Rows], known: KnownLabels, tile: Window) -> _Rows:
    classes, centres = known.read(tile), stored.load().values
    labelled, points = embedder.embed(tile, classes > 0)
    return _Rows(class_votes(nearest(points, centres), classes[labelled], len(centres), len(known.classes)))


def _paint(
    embedder: _Embedder, centres: Output[_Rows], names: np.ndarray, known: KnownLabels | None, tile: Window
) -> tuple[np.ndarray, None]:
    valid, points = embedder.embed(tile)
    painted = np.zeros(tile.shape, np.uint16)
    painted[valid] = names[nearest(points, centres.load().values)] + 1
    if known is not None:
        classes = known.read(tile) * valid
        painted[classes > 0] = classes[classes > 0]
    return painted, None
