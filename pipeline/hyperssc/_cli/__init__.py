"""The `hyperssc` command. Its modules import the library inside each command, so that `--help` is quick."""

import atexit
import gc
import logging
import signal
import sys

import typer

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import redact

from .._run.failures import explain
from . import clustering, cubes, measuring, results, scoring
from .demo import demo
from .methods import methods
from .options import Verbose, Version, with_flag_groups

_app = typer.Typer(
    help="Turn a hyperspectral image into a land-cover map, without training data.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    demo,
    cubes.info,
    cubes.ingest,
    clustering.cluster,
    clustering.apply,
    results.suggest,
    results.relabel,
    scoring.score,
    measuring.areas,
    measuring.sample,
    measuring.assess,
    measuring.change,
    results.export,
    results.report,
    methods,
):
    _app.command()(with_flag_groups(_command))


@_app.callback()
def _common_options(version: Version = False, verbose: Verbose = False) -> None:
    """Options that stand before the command."""


class _WithoutCredentials(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))


def main() -> None:
    verbose = "--verbose" in sys.argv
    _set_up_output(verbose)
    # Most objects come from imports and live to the end, so a last collection would only cost time.
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # As a batch system stops a job.
    try:
        _app(prog_name="hyperssc")
    except SystemExit as stop:
        if stop.code == 130:
            print("Interrupted. The same command picks up where this one stopped.", file=sys.stderr)
        raise
    except Exception as error:
        explained = explain(error)
        if verbose:
            print(*explained.__notes__, file=sys.stderr)
        print(f"Error: {explained}", file=sys.stderr)
        sys.exit(2 if isinstance(explained, InputError) else 1)


def _set_up_output(verbose: bool) -> None:
    for stream in (sys.stdout, sys.stderr):  # A name or a symbol must not fail on an ASCII terminal.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    handler = logging.StreamHandler(_CurrentStderr())
    handler.setFormatter(_WithoutCredentials())
    logging.getLogger("hyperssc").addHandler(handler)
    logging.getLogger("hyperssc").propagate = False
    # With a handler on the root logger, Dask adds none of its own.
    logging.getLogger().addHandler(handler if verbose else logging.NullHandler())
    if verbose:
        handler.addFilter(lambda record: record.levelno >= logging.WARNING)


class _CurrentStderr:
    """Progress bars swap `sys.stderr`, so that messages appear above them."""

    def write(self, text: str) -> None:
        sys.stderr.write(text)
