"""`cppssc`: SSC in which an atom costs more the less likely it is to share the pixel's class.

Yan, Ding, Xia, Chong and Zheng (2017), "Class-probability propagation of supervised information based on
sparse subspace clustering for hyperspectral images". The probabilities and the weights are our assumption.

    min Σ w_ij |C_ij| + λ/2‖Y − YC‖²,   diag(C) = 0,   1ᵀC = 1ᵀ,   w_ij = 1/(0.01 + 0.99 p_iᵀp_j)

`p_i` holds pixel `i`'s class probabilities. Time is `O(N² bands)`, and memory `O(N bands)`.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option

from .._kernels.represent.class_probabilities import class_probabilities, disagreement_weights
from .._kernels.represent.fit_weight import coherence
from .._run.plan import Plan, Resources
from .._run.stages import Output, Outputs
from .._steps.exact_coding import code_and_cut_exactly
from .._steps.job import Job, Outcome, Problem
from .._steps.pixel_models import plan_pixel_model
from .._steps.point_classes import point_outcome
from .._steps.points import PointArrays, Points, gather_points

_BLOCK_POINTS = 4096


def plan(problem: Problem, resources: Resources) -> Plan:
    return plan_pixel_model(None, problem, resources)


def run(job: Job) -> Outcome:
    points, beta = gather_points(job), job.settings.parameters["beta"]
    probabilities = _propagate_labels(job, points, beta)
    clusters, figures = code_and_cut_exactly(
        job, points.stored, points.count, beta, partial(_weights, probabilities)
    )
    return point_outcome(job, points, clusters, figures)


@dataclass(frozen=True)
class _Probabilities:
    values: np.ndarray
    """(point, class)."""


def _propagate_labels(job: Job, points: Points, beta: float) -> Output[_Probabilities]:
    assert job.known is not None
    blocks = [slice(start, start + _BLOCK_POINTS) for start in range(0, points.count, _BLOCK_POINTS)]
    propagate = partial(_propagate, points.stored, len(job.known.classes), beta)
    parts = job.stages.map("propagate", propagate, blocks, _Probabilities)
    return job.stages.once("propagate.join", partial(_join, parts), _Probabilities)


def _propagate(points: Output[PointArrays], classes: int, beta: float, block: slice) -> _Probabilities:
    stored = points.load()
    spectra, known = stored.spectra, stored.known
    if not known.any():
        raise InputError(
            "Every labelled pixel lies where the scene has no data. Check "
            + option("--labels")
            + " and "
            + option("--mask")
            + "."
        )
    return _Probabilities(class_probabilities(spectra, known, classes, beta / coherence(spectra), block))


def _join(parts: Outputs[_Probabilities]) -> _Probabilities:
    return _Probabilities(np.concatenate([part.values for part in parts]))


def _weights(probabilities: Output[_Probabilities], points: PointArrays, columns: slice) -> np.ndarray:
    return disagreement_weights(probabilities.load().values, columns)
