"""From the atoms' graph to the model that paints pixels."""

from functools import partial
from typing import Any

import numpy as np

from hyperssc_storage.scratch import Arrays

from ..._cut.diffusion import ROUNDINGS, embed_atoms, most_central, round_once, slow_modes
from ..._expand.pixel_decision import gaussian_logits
from ..._reduce.landmarks import sum_by_group
from ..._represent.atom_graph import atom_graphs
from ..._run.stages import Output
from ..job import Job
from .atoms import borders_of


def cut_atoms(job: Job, atoms: Output, links: Arrays) -> tuple[Arrays, dict[str, Any]]:
    model = job.stages.once("cut", partial(_cut, atoms, links, job.n_clusters)).load()
    return model, {"atoms": len(model["atoms"])}


def _cut(stored: Output, links: Arrays, count: int) -> Arrays:
    atoms = stored.load()["atoms"]
    ssc, borders = atom_graphs(atoms, borders_of(links))
    embedding = embed_atoms(slow_modes(ssc + 2 * borders, count), atoms, count)
    clusters = most_central(np.array([round_once(embedding, count, run) for run in range(ROUNDINGS)]))
    sums, _ = sum_by_group(links["sums"], clusters, np.ones(len(atoms)), count)
    mass = np.bincount(clusters, links["mass"], count)
    centres = sums / mass[:, None]
    variance = (
        (links["squares"] - mass @ np.square(centres).sum(axis=1)) / mass.sum() / atoms.any(axis=0).sum()
    )
    return {
        "atoms": atoms,
        "clusters": clusters,
        "logits": gaussian_logits(centres, variance).astype(np.float32),
    }
