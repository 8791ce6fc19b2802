"""`fcm`: fuzzy c-means of the spectra.

Bezdek, Pattern Recognition with Fuzzy Objective Function Algorithms, 1981.

    minimise  Σ_ik u_ik^m ‖x_i − v_k‖²    subject to  Σ_k u_ik = 1

`m` is `fuzziness`. The centres `v` are fitted on a sample. Painting costs K × bands operations a pixel, and a
pixel's largest membership `u` is its confidence.
"""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import Window

from ..._kernels.cut.centroids import fuzzy_centres, kmeans_centres, memberships
from ..._kernels.reduce.copies import find_copies
from ..._run.plan import Plan, Resources
from ..._run.stages import Output
from ..._steps.job import Job, Outcome, Problem
from .sampled_fit import CENTROID_PIXELS, Fit, Reader, Sample, fit_on_sample, plain_strips, plan_sampled_fit


def run(job: Job, read: Reader | None = None) -> Outcome:
    """`read` gives the spectra to cluster, if they are not the scene's own."""
    assert job.n_clusters is not None
    fuzziness = job.settings.parameters["fuzziness"]
    start = _random_centres if job.settings.parameters.get("start") == "random" else kmeans_centres
    fit_centres = partial(
        _fit_centres, partial(start, count=job.n_clusters, seed=job.settings.seed), fuzziness
    )
    fitted = fit_on_sample(job, CENTROID_PIXELS, fit_centres, read)
    if not (fit := fitted.load()).converged:
        logging.getLogger("hyperssc").warning("The fuzzy centres were still moving at the last iteration.")
    paint = partial(_paint_memberships, read or partial(plain_strips, job.scene.strips), fitted, fuzziness)
    return Outcome(paint, job.n_clusters, {"fitted_pixels": fit.fitted_pixels}, previewed=read is None)


def plan(problem: Problem, resources: Resources, *, filtered: bool = False) -> Plan:
    count, fuzziness = problem.settings.n_clusters, problem.settings.parameters["fuzziness"]
    assert isinstance(count, int)
    if fuzziness <= 1:
        raise InputError(
            f"fuzziness must be above 1, not {fuzziness:g}. For hard clusters use "
            + option("--method")
            + " kmeans."
        )
    return plan_sampled_fit(
        problem, CENTROID_PIXELS, references=count, passes=600, bytes_a_pixel=48 * count, filtered=filtered
    )


def _random_centres(spectra: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Distinct ones, since equal centres never part."""
    return spectra[np.random.default_rng(seed).choice(find_copies(spectra).firsts, count, replace=False)]


def _fit_centres(start: Callable[[np.ndarray], np.ndarray], fuzziness: float, sample: Sample) -> Fit:
    centres, converged = fuzzy_centres(sample.spectra, sample.offsets, start(sample.spectra), fuzziness)
    return Fit(centres, np.arange(len(centres)), len(sample.spectra), converged)


def _paint_memberships(
    read: Reader, fitted: Output[Fit], fuzziness: float, tile: Window
) -> tuple[np.ndarray, np.ndarray]:
    centres = fitted.load().references
    painted, confidence = np.zeros(tile.shape, np.uint16), np.zeros(tile.shape, np.float32)
    for strip in read(tile):
        shares = memberships(strip.spectra[strip.valid], strip.offsets[strip.valid], centres, fuzziness)
        painted[strip.rows][strip.valid] = shares.argmax(axis=1) + 1
        confidence[strip.rows][strip.valid] = shares.max(axis=1)
    return painted, confidence
