"""What the pixel models share: a dictionary to code the pixels over, and the cut of their codes."""

from dataclasses import replace
from functools import partial
from typing import Protocol, TypeVar

from hyperssc_storage.core.messages import option

from ..._run.plan import Plan, Resources, format_seconds
from ..job import Job, Outcome, Problem
from ..sampling_advice import plan_with_advice
from ..settings import USUAL_ATOMS
from .all_pixels import AllPixels, plan_all_pixels
from .model import Columns, PixelModel, Regulariser
from .sampled import SampledDictionary, plan_sampled_atoms

__all__ = ["Columns", "PixelModel", "Regulariser", "choose_dictionary", "plan_pixel_model"]

_Superpixels = TypeVar("_Superpixels")


class Dictionary(Protocol[_Superpixels]):
    """The atoms `D`, and the steps of a pixel model over them."""

    def segment(self) -> _Superpixels:
        """Cut the scene into superpixels, and spread any known labels over them."""

    def code_and_cut(self, model: PixelModel, superpixels: _Superpixels | None) -> Outcome:
        """Solve the model by ADMM, and cluster the graph of its coefficients."""

    def code_exactly_and_cut(self, superpixels: _Superpixels | None) -> Outcome:
        """As `code_and_cut` for plain SSC, whose columns can be solved one by one."""


def choose_dictionary(job: Job) -> Dictionary:
    return SampledDictionary(job) if job.settings.atoms else AllPixels(job)


def plan_pixel_model(model: PixelModel | None, problem: Problem, resources: Resources) -> Plan:
    """Without a `model`, the plan is the exact solver's."""
    if problem.settings.atoms:
        return plan_sampled_atoms(model, problem)
    plan = plan_with_advice(partial(plan_all_pixels, model), problem, resources)
    return replace(plan, remedy=_atoms_advice(model, problem, resources) + " " + plan.remedy)


def _atoms_advice(model: PixelModel | None, problem: Problem, resources: Resources) -> str:
    settings = problem.settings
    flag = option("--set", {"atoms": USUAL_ATOMS}) + (
        " in place of " + option("--sample") if settings.sample is not None else ""
    )
    if not settings.method.takes("atoms"):
        return (
            "With " + option("--method", "l2-ssc") + " " + flag + ", time grows only in step with the pixels."
        )
    solver = {name: value for name, value in settings.parameters.items() if name == "solver"}
    parameters = settings.method.parse({"atoms": USUAL_ATOMS, **solver})
    sampled = replace(settings, n_clusters=None, parameters=parameters, sample=None, keep=1.0)
    seconds = plan_sampled_atoms(model, replace(problem, settings=sampled)).seconds(resources)
    return (
        "With "
        + flag
        + f", every pixel is coded over a sample of them, in roughly {format_seconds(seconds)}."
    )
