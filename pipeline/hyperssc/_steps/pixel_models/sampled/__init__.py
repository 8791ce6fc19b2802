"""A sampled dictionary: every pixel is coded over M of them, so `C` is M×N and time is linear in N."""

import logging
import math
import operator
from typing import Any

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import TILE_SIZE

from ...._run.plan import Plan
from ...._scene.preview import preview_bytes
from ...admm.engine import report_convergence
from ...job import Job, Outcome, Problem
from ...settings import USUAL_ATOMS
from ..model import PixelModel
from .atoms import fitted_directions, sample_atoms
from .coding import CodeTotals, TileCoder
from .cut import cut_codes
from .kept_coefficients import CHUNK_ENTRIES, keep_coefficients
from .superpixels import TileSuperpixels, segment_tiles
from .windows import Pieces

_FLOPS = 6e10


class SampledDictionary:
    """A `Dictionary`."""

    def __init__(self, job: Job) -> None:
        _require_atoms(job.settings.atoms, job.n_clusters)
        self._job, self._validity = job, job.stages.layer("valid", job.scene.shape, "bool")
        self._atoms = sample_atoms(job, self._validity)

    def segment(self) -> TileSuperpixels:
        return segment_tiles(self._job, self._atoms)

    def code_exactly_and_cut(self, superpixels: TileSuperpixels | None) -> Outcome:
        return self.code_and_cut(None, superpixels)

    def code_and_cut(self, model: PixelModel | None, superpixels: TileSuperpixels | None) -> Outcome:
        job, atoms, validity = self._job, self._atoms.load(), self._validity
        assert job.n_clusters is not None
        settings, stages, pixels = job.settings, job.stages, int(atoms.valid_by_row.sum())
        shape = (*job.scene.shape, settings.atoms)
        codes = stages.layer("codes", shape, "uint8")
        kept = stages.layer("coefficients", shape, "float32") if settings.keep_coefficients else None
        rho = 0 if model is None else settings.parameters["rho"] or settings.atoms / model.sampled_atoms_a_rho
        coder = TileCoder(job.scene, settings, model, rho, self._atoms, superpixels, validity, codes, kept)
        totals = stages.reduce("code", stages.map("code", coder, job.scene.tiles, CodeTotals), operator.add)
        if kept is not None:
            keep_coefficients(job, atoms, kept, validity)

        figures: dict[str, Any] = {
            "lambda": atoms.lam / job.scene.unit**2,
            "nonzeros_per_point": totals.nonzeros / pixels,
            "fitted_directions": len(atoms.space.singular_values),
        }
        if totals.residuals is not None:
            convergence = report_convergence(totals.residuals, settings.parameters["tolerance"])
            figures |= {"rho": rho, "convergence": convergence}
        if totals.empty_columns:
            logging.getLogger("hyperssc").warning(
                "%d pixels have no coefficient, so their clusters are arbitrary. Raise atoms or max_iter.",
                totals.empty_columns,
            )
        paint = cut_codes(job, codes, validity, totals.products, pixels)
        return Outcome(paint, job.n_clusters, figures, previewed=True)


def plan_sampled_atoms(model: PixelModel | None, problem: Problem) -> Plan:
    settings, scene = problem.settings, problem.scene
    _require_atoms(settings.atoms, settings.n_clusters)
    atoms, keeps = settings.atoms, settings.keep_coefficients
    bands, tiles = len(scene.bands), len(scene.tiles)
    pieces, directions = Pieces.of(model, settings, scene), fitted_directions(settings, bands)
    window_pixels, product_bytes = math.prod(pieces.window_shape), 8 * atoms**2
    halo_factor = window_pixels / math.prod(min(pieces.size, length) for length in scene.shape)
    if model is None:  # As in `plan_exact`.
        pixel_seconds = atoms * (directions + 30) * 2.2e-10 + 2e-4
    else:
        columns = halo_factor * (1 + model.extra_columns(pieces.window_shape) / window_pixels)
        flops = 4 * directions + 130 + model.flops(pieces.window_shape, directions)
        pixel_seconds = (settings.parameters["max_iter"] + 1) * atoms * columns * flops / _FLOPS
    tile_entries = atoms * math.prod(min(TILE_SIZE, length) for length in scene.shape)
    reading_bytes = scene.strip_reading_bytes * halo_factor
    return Plan(
        {"read": tiles, "code": tiles, "cut": tiles},
        task_bytes=round(max(pieces.bytes, reading_bytes))
        + tile_entries * (2 + 4 * keeps)
        + 4 * product_bytes
        + 4 * CHUNK_ENTRIES * keeps,
        disk_bytes=problem.pixels * (2 + atoms * (1 + 8 * keeps))
        + tiles * (product_bytes + 4 * atoms * bands)
        + preview_bytes(scene),
        core_seconds=3 + problem.valid_pixels * (pixel_seconds + (2 * atoms**2 + 1000 * bands) / _FLOPS),
        remedy="Lower atoms"
        + (", drop " + option("--keep-coefficients")) * keeps
        + ", or use "
        + option("--method", "auto")
        + ".",
    )


def _require_atoms(atoms: int, clusters: object) -> None:
    if atoms < (least := clusters if isinstance(clusters, int) else 2):
        raise InputError(
            f"Cannot make {least} clusters with {atoms} atoms. Try "
            + option("--set", {"atoms": max(USUAL_ATOMS, 4 * least)})
            + "."
        )
