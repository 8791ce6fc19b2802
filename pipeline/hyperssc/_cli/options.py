"""Flags that several commands share."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from hyperssc_storage.core.locations import redact
from hyperssc_storage.core.read_options import ReadOptions

from .._run.choice import DEFAULT_WAIT_SECONDS, ClusterChoice
from .._version import __version__


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hyperssc {__version__}")
        raise typer.Exit()


def valued(*names: str, metavar: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Version = Annotated[
    bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show the traceback of an error.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output of this kind.")]

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...",
        help="A cube: a path or URL. Several files, a folder or a pattern are bands, tiles or a campaign.",
    ),
]
ResultStore = Annotated[str, typer.Argument(metavar="RESULT", help="A .zarr result store.")]
MapOutput = Annotated[
    str,
    valued(
        "-o",
        "--output",
        metavar="OUTPUT",
        help="A .zarr store; a .tif, .hdr, .gpkg, .png or .npy map, with the store beside it; or FOLDER/ for "
        "a store for each scene of a campaign.",
    ),
]

ClassField = Annotated[
    str | None, valued("--class-field", metavar="NAME", help="The attribute or column that holds the class.")
]

_READING = {
    each.name: (
        Annotated[
            each.metadata["type"] | None,
            valued(
                f"--{each.name.replace('_', '-')}",
                metavar=each.metadata["metavar"],
                help=each.metadata["help"],
            ),
        ],
        each.default,
    )
    for each in dataclasses.fields(ReadOptions)
}
_CLUSTER = {
    "workers": (
        Annotated[
            int | None, valued("--workers", metavar="N", help="Local worker processes. Default: one a core.")
        ],
        None,
    ),
    "memory_limit": (
        Annotated[
            str | None,
            valued("--memory-limit", metavar="SIZE", help="Memory for each local worker, such as 2GB."),
        ],
        None,
    ),
    "scheduler": (
        Annotated[
            str | None,
            valued("--scheduler", metavar="ADDRESS_OR_FILE", help="Use this running Dask cluster."),
        ],
        None,
    ),
    "wait": (
        Annotated[
            float, typer.Option(metavar="SECONDS", min=0, help="How long to wait for a cluster's workers.")
        ],
        DEFAULT_WAIT_SECONDS,
    ),
}


def _choice(
    workers: int | None, memory_limit: str | None, scheduler: str | None, wait: float
) -> ClusterChoice:
    return ClusterChoice(None, scheduler, workers, memory_limit, wait)


_GROUPS: dict[Any, tuple[dict[str, Any], Callable[..., Any]]] = {
    ReadOptions: (_READING, ReadOptions),
    ClusterChoice: (_CLUSTER, _choice),
}


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """A parameter of the type `ReadOptions` or `ClusterChoice` stands for all the flags that make one."""
    parameters, groups = [], {}
    for parameter in inspect.signature(command).parameters.values():
        if not isinstance(parameter.annotation, type) or parameter.annotation not in _GROUPS:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        flags, _ = groups[parameter.name] = _GROUPS[parameter.annotation]
        parameters += [
            inspect.Parameter(name, parameter.KEYWORD_ONLY, annotation=annotation, default=default)
            for name, (annotation, default) in flags.items()
        ]

    @functools.wraps(command)
    def grouped(**values: Any) -> None:
        made = {
            name: make(**{flag: values.pop(flag) for flag in flags}) for name, (flags, make) in groups.items()
        }
        command(**values, **made)

    grouped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    grouped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return grouped


def command_line() -> list[str]:
    """As results record it."""
    return ["hyperssc", *map(redact, sys.argv[1:])]
