"""The papers' dictionary: every pixel is an atom, so `C` is N×N."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._kernels.reduce.sampling import make_sampler
from ..._kernels.represent.admm import Model, affine_basis
from ..._kernels.represent.fit_weight import coherence
from ..._run.plan import Plan, Resources
from ..._run.stages import Output
from ..admm.engine import Coding, solve_and_cut
from ..admm.layout import BlockLayout, plan_admm
from ..exact_coding import code_and_cut_exactly, plan_exact
from ..job import Job, Outcome, Problem
from ..point_classes import PointSuperpixels, exclusion_weights, point_outcome, segment_points
from ..points import PointArrays, expected_points, gather_points
from ..settings import Settings
from .model import Columns, PixelModel, arrange_columns


class AllPixels:
    """A `Dictionary`."""

    def __init__(self, job: Job) -> None:
        self._job, self._points = job, gather_points(job)

    def segment(self) -> Output[PointSuperpixels]:
        return segment_points(self._job, self._points)

    def code_and_cut(self, model: PixelModel, superpixels: Output[PointSuperpixels] | None) -> Outcome:
        job, parameters = self._job, self._job.settings.parameters
        prepare = partial(_prepare, model, self._points.stored, superpixels, job.settings)
        prepared = job.stages.once("code.model", prepare, _Prepared)
        build, own_columns = partial(_engine_model, model, prepared), partial(_own_columns, prepared)
        coding = Coding(build, own_columns, parameters["max_iter"], parameters["tolerance"])
        clusters, figures = solve_and_cut(job, coding)
        weights = job.stages.once("code.weights", partial(_weights, prepared), _Weights).load()
        figures |= {"lambda": weights.lam / job.scene.unit**2, "rho": weights.rho}
        return point_outcome(job, self._points, clusters, figures)

    def code_exactly_and_cut(self, superpixels: Output[PointSuperpixels] | None) -> Outcome:
        job, points = self._job, self._points
        weights = None if superpixels is None else partial(_forbid_other_classes, superpixels)
        beta = job.settings.parameters["beta"]
        clusters, figures = code_and_cut_exactly(job, points.stored, points.count, beta, weights)
        return point_outcome(job, points, clusters, figures)


def plan_all_pixels(model: PixelModel | None, problem: Problem, resources: Resources) -> Plan:
    settings, scene, count = problem.settings, problem.scene, expected_points(problem)
    bands, tiles = len(scene.bands), len(scene.tiles)
    if model is None:  # With room for weights, which labels would bring.
        return plan_exact(count, bands, tiles, resources.workers * resources.threads, weighted=True)
    grid = make_sampler(settings.sample, scene.shape, settings.keep, settings.seed).grid_shape
    columns = (
        max(count, math.prod(grid)) + model.extra_columns(grid) if model.arrangement == "grid" else count
    )
    admm = plan_admm(
        BlockLayout(count, columns, bands, model.atom_halo()),
        resources,
        settings.parameters["max_iter"],
        model.flops(grid, bands),
        keep_coefficients=settings.keep_coefficients,
    )
    return replace(admm, stages={"read": tiles, **admm.stages})


@dataclass(frozen=True)
class _Prepared:
    columns: Columns
    classes: np.ndarray
    basis: np.ndarray
    fit_curvature: np.ndarray
    lam: float
    rho: float


def _prepare(
    model: PixelModel,
    points: Output[PointArrays],
    superpixels: Output[PointSuperpixels] | None,
    settings: Settings,
) -> _Prepared:
    stored = points.load()
    spectra, count = stored.spectra, len(stored.spectra)
    groups = PointSuperpixels.single(count) if superpixels is None else superpixels.load()
    basis, squares = affine_basis(spectra)
    lam = settings.parameters["beta"] / coherence(spectra)
    rho = settings.parameters["rho"] or count / model.points_a_rho
    columns = arrange_columns(model, stored.cells, groups.numbers)
    return _Prepared(columns, groups.classes, basis, lam * squares, lam, rho)


def _engine_model(model: PixelModel, stored: Output[_Prepared]) -> Model:
    prepared = stored.load()
    basis, curvature, columns = prepared.basis, prepared.fit_curvature, prepared.columns
    spectra = basis[:, 1:] * np.sqrt(curvature[1:])
    penalty, smoother = model.regulariser(columns, spectra, spectra)
    sources, classes = model.with_extra_columns(columns, columns.sources, prepared.classes)
    return Model(basis, curvature, sources, classes, penalty, smoother, prepared.rho)


def _own_columns(prepared: Output[_Prepared]) -> np.ndarray:
    return prepared.load().columns.own


@dataclass(frozen=True)
class _Weights:
    """Picked out on a worker, so that the client loads no array."""

    lam: float
    rho: float


def _weights(stored: Output[_Prepared]) -> _Weights:
    prepared = stored.load()
    return _Weights(prepared.lam, prepared.rho)


def _forbid_other_classes(
    superpixels: Output[PointSuperpixels], points: PointArrays, columns: slice
) -> np.ndarray:
    classes = superpixels.load().classes
    return exclusion_weights(classes[columns], classes)
