"""What a run will take, and whether it fits."""

import importlib
from dataclasses import replace
from types import ModuleType

from hyperssc_storage.work.workspace import Workspace

from .._run.plan import Plan, Resources, require_fit
from .._scene.blocks import block_groups, held_bytes
from .._scene.preview import SAMPLE_VALUES
from .._steps.job import Problem

# Painted clusters in scratch, and the labels and confidence of the result.
_FINISH_BYTES_A_PIXEL = 8
# The result's sample of spectra, in scratch and again in the result.
_SAMPLE_BYTES_A_VALUE = 4


def recipe_of(problem: Problem) -> ModuleType:
    return importlib.import_module(f"hyperssc._methods.{problem.settings.method.recipe}")


def fitting_plan(problem: Problem, resources: Resources, workspace: Workspace) -> Plan:
    """The recipe's plan, with the stages that every method ends in. Refuses work that cannot fit."""
    plan, source = recipe_of(problem).plan(problem, resources), problem.scene.source
    tiles = problem.scene.covered_tiles
    staged = source.shape[2] * source.dtype.itemsize if source.format == "array" else 0
    plan = replace(
        plan,
        stages={**plan.stages, "paint": len(tiles), "write": len(block_groups(source, tiles))},
        task_bytes=max(plan.task_bytes, problem.scene.strip_reading_bytes) + held_bytes(source),
        disk_bytes=plan.disk_bytes
        + problem.occupied_pixels * _FINISH_BYTES_A_PIXEL
        + problem.pixels * staged
        + _SAMPLE_BYTES_A_VALUE * min(problem.occupied_pixels * len(problem.scene.bands), SAMPLE_VALUES),
    )
    require_fit(plan, resources, workspace.store.location, resuming=workspace.scratch.exists())
    return plan
