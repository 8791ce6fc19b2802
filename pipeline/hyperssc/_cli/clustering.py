"""The commands that make a map: `cluster` and `apply`."""

import json
import time
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import absolute, redact
from hyperssc_storage.core.read_options import ReadOptions

from .._methods.table import method_named
from .._run.choice import ClusterChoice
from .._run.forkserver import prepare_workers, stop_forkserver
from .._steps.settings import make_settings
from . import options as flag
from .options import valued

if TYPE_CHECKING:
    from .._driver.publishing import Finished
    from .._driver.request import Request, Requests
    from .._run.plan import Plan, Resources


def cluster(
    inputs: flag.Inputs,
    output: flag.MapOutput,
    k: Annotated[str | None, valued("-k", metavar="K", help="Number of clusters, or auto.")] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="See `hyperssc methods`.")] = "auto",
    assignments: Annotated[
        list[str] | None,
        valued("--set", metavar="NAME=VALUE", help="A parameter of the method. May be repeated."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="One seed gives one map.")] = 0,
    labels: Annotated[
        str | None,
        valued(
            "--labels", metavar="FILE", help="Known classes: a raster, shapes from a GIS, or a CSV of points."
        ),
    ] = None,
    class_field: flag.ClassField = None,
    sample: Annotated[
        str | None,
        valued("--sample", metavar="blue-noise|grid|random", help="Cluster some pixels; fill the rest."),
    ] = None,
    keep: Annotated[
        float | None, valued("--keep", metavar="RATIO", help="Share that --sample keeps. Default: 0.5.")
    ] = None,
    keep_coefficients: Annotated[
        bool, typer.Option("--keep-coefficients", help="Store the matrix C.")
    ] = False,
    reading: ReadOptions = ReadOptions(),
    choice: ClusterChoice = ClusterChoice(),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the plan and stop.")] = False,
    overwrite: flag.Overwrite = False,
    as_json: flag.Json = False,
    verbose: flag.Verbose = False,
) -> None:
    """Cluster a scene into a map, or a campaign into maps with one legend. The same command again resumes."""
    settings = make_settings(
        method_named(method),
        k,
        parameters=_parse_assignments(assignments or []),
        seed=seed,
        has_labels=labels is not None,
        sample=sample,
        keep=keep,
        keep_coefficients=keep_coefficients,
    )
    if choice.is_local and not dry_run:
        prepare_workers(settings.method.recipe)

    from .._driver.requesting import requests_to_cluster
    from .._driver.scene_inputs import for_folder, open_scenes

    opened = for_folder(open_scenes(inputs, reading, output, labels), output)
    requests = requests_to_cluster(opened, settings, labels, class_field, flag.command_line())
    _run(requests, output, choice, dry_run=dry_run, overwrite=overwrite, as_json=as_json)


def apply(
    result: flag.ResultStore,
    inputs: flag.Inputs,
    output: flag.MapOutput,
    reading: ReadOptions = ReadOptions(),
    choice: ClusterChoice = ClusterChoice(),
    overwrite: flag.Overwrite = False,
    as_json: flag.Json = False,
    verbose: flag.Verbose = False,
) -> None:
    """Label other scenes of the same sensor with a result's clusters."""
    if choice.is_local:
        prepare_workers("auto")
    from hyperssc_storage.stores.result_store import Result

    from .._driver.requesting import requests_to_apply
    from .._driver.scene_inputs import for_folder, open_scenes

    opened = for_folder(open_scenes(inputs, reading, output), output)
    requests = requests_to_apply(Result(result), opened, flag.command_line())
    _run(requests, output, choice, dry_run=False, overwrite=overwrite, as_json=as_json)


def _run(
    requests: "Request | Requests",
    output: str,
    choice: ClusterChoice,
    *,
    dry_run: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    from hyperssc_storage.exports import check_export_path

    from .._driver.outputs import refuse_own_input, split_output
    from .._driver.request import Request

    map_file = None
    if isinstance(requests, Request):
        output, map_file = split_output(output)
        if map_file is not None:
            refuse_own_input([output, map_file], requests.files)
            check_export_path(map_file, overwrite=overwrite)
        if choice.uses_threads(requests.tiles):
            stop_forkserver()

    from .._driver.exporting import export_result
    from .._driver.mapping import make_maps, plan_maps
    from .._run.progress import visible_progress

    if dry_run:
        _print_plan(*plan_maps(requests, output, choice, overwrite=overwrite), as_json)
        return
    start = time.perf_counter()
    made = make_maps(requests, output, choice, visible_progress(), overwrite=overwrite)
    if isinstance(made, dict):
        summary = _summary(next(iter(made.values()))) | {
            "seconds": {"campaign": round(time.perf_counter() - start, 3)},
            "resumed": any(finished.resumed for finished in made.values()),
            "store": redact(absolute(output)),
            "map": None,
            "stores": {stem: str(finished.result.store) for stem, finished in made.items()},
            "skipped": [stem for stem in cast("Requests", requests) if stem not in made],
        }
    else:
        if map_file is not None:
            export_result(made.result, map_file)
        summary = _summary(made) | {"map": map_file and redact(map_file)}
    print(json.dumps(summary) if as_json else _in_words(summary))


def _summary(finished: "Finished") -> dict[str, Any]:
    keys = "method", "n_clusters", "parameters", "seconds", "diagnostics"
    summary = {key: finished.result.attributes[key] for key in keys}
    return summary | {"resumed": finished.resumed, "store": str(finished.result.store)}


def _parse_assignments(assignments: list[str]) -> dict[str, str]:
    for assignment in assignments:
        if "=" not in assignment:
            raise InputError(f"--set takes NAME=VALUE, such as --set beta=1400, not {assignment!r}.")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in assignments)}


def _in_words(summary: dict[str, Any]) -> str:
    took = "using stored work" if summary["resumed"] else f"in {sum(summary['seconds'].values()):.1f} s"
    lines = [f"{summary['n_clusters']} clusters by {summary['method']}, {took}."]
    if candidates := summary["diagnostics"].get("k_candidates"):
        ranked = ", ".join(f"{candidate['k']} ({candidate['score']:.2f})" for candidate in candidates)
        lines.append(f"Best -k and its runners-up, with scores: {ranked}")
    lines += [f"Result: {store}" for store in summary.get("stores", {"": summary["store"]}).values()]
    return "\n".join([*lines, f"Map: {summary['map']}"] if summary["map"] else lines)


def _print_plan(plan: "Plan", resources: "Resources", as_json: bool) -> None:
    from .._run.plan import format_bytes, format_seconds

    memory, seconds = plan.worker_bytes(resources), plan.seconds(resources)
    if as_json:
        sizes = {"worker_memory_bytes": memory, "disk_bytes": plan.disk_bytes, "rough_seconds": seconds}
        print(json.dumps({"stages": plan.stages, "workers": resources.workers, **sizes}))
        return
    print("Stage       Tasks")
    for stage, tasks in plan.stages.items():
        print(f"{stage:<10}{tasks:>7,}")
    print(
        f"\nWorkers: {resources.workers}, with {resources.threads} thread{'s' * (resources.threads > 1)} each"
    )
    print(f"Memory for each worker: {format_bytes(memory)} of {format_bytes(resources.memory)}")
    print(f"Disk: {format_bytes(plan.disk_bytes)}")
    print(f"Time: roughly {format_seconds(seconds)}")
