"""The flags that would bring a quadratic method within reach."""

from collections.abc import Callable
from dataclasses import replace

from hyperssc_storage.core.messages import option

from .._run.plan import WORKER_BASE_BYTES, Plan, Resources, format_seconds
from .job import Problem
from .points import with_whole_scene

_COMFORTABLE_SECONDS = 20 * 60
_COMFORTABLE_DISK_BYTES = 10e9
_LEAST_POINTS = 100
_SHARES = tuple(float(f"{digit}e-{place}") for place in range(1, 9) for digit in (5, 3, 2, 1))


def plan_with_advice(
    planner: Callable[[Problem, Resources], Plan], problem: Problem, resources: Resources
) -> Plan:
    """The planner's plan, with the largest sample that would fit with ease as its remedy."""
    settings, remedy = (
        problem.settings,
        "Use " + option("--method", "auto") + ", or a part of the scene with " + option("--window") + ".",
    )
    sampler = settings.sample or settings.method.samplers[0]
    for keep in _SHARES:
        if keep >= settings.keep or keep * problem.valid_pixels < _LEAST_POINTS:
            continue
        smaller = planner(replace(problem, settings=replace(settings, sample=sampler, keep=keep)), resources)
        if (
            smaller.worker_bytes(resources) - WORKER_BASE_BYTES <= resources.spare_memory
            and smaller.seconds(resources) <= _COMFORTABLE_SECONDS
            and smaller.disk_bytes <= _COMFORTABLE_DISK_BYTES
        ):
            remedy = (
                "With "
                + option("--sample", sampler)
                + " "
                + option("--keep", keep)
                + " it would take roughly "
                f"{format_seconds(with_whole_scene(smaller, problem).seconds(resources))}; "
                + option("--method", "auto")
                + " takes every pixel."
            )
            break
    return replace(with_whole_scene(planner(problem, resources), problem), remedy=remedy)
