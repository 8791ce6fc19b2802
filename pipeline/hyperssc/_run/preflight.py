"""Checks on a cluster that someone else started, before any work is sent to it."""

import logging
import time
import uuid
from collections.abc import Callable
from functools import partial

import distributed

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import redact, refused_output
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.source import LabelRaster, Source
from hyperssc_storage.core.windows import Window
from hyperssc_storage.work.scratch import Folder

from .._version import __version__

_REMIND_SECONDS = 15.0

_log = logging.getLogger("hyperssc")


def wait_for_workers(client: distributed.Client, seconds: float) -> None:
    if client.status != "running":
        raise InputError("The Dask client is closed. Pass a running one, or none for a local cluster.")
    if client.nthreads():
        return
    demand = client.submit(int, pure=False)  # An adaptive cluster starts workers only for pending work.
    start = time.monotonic()
    reminded = -_REMIND_SECONDS
    while not client.nthreads():
        waited = time.monotonic() - start
        if waited >= seconds:
            demand.cancel()
            raise InputError(
                f"The scheduler has no workers after {seconds:.0f} s. Start some, or give queued ones "
                "longer with " + option("--wait") + "."
            )
        if waited - reminded >= _REMIND_SECONDS:
            reminded = waited
            _log.warning("Waiting for workers to join (%.0f of %.0f s).", waited, seconds)
        time.sleep(0.2)


def check_versions(client: distributed.Client) -> None:
    def installed_version() -> str:  # Nested, so that it travels by value to where hyperssc is missing.
        import importlib

        try:
            return f"hyperssc {importlib.import_module('hyperssc').__version__}"
        except (ImportError, AttributeError):
            return "no hyperssc"

    found = {f"Worker {address}": text for address, text in _ask_workers(client, installed_version).items()}
    found["The scheduler"] = client.run_on_scheduler(installed_version)
    for process, text in found.items():
        if text != f"hyperssc {__version__}":
            raise InputError(
                f"{process} has {text}, and this is hyperssc version {__version__}. Install the same version "
                "everywhere."
            )


def check_readable(client: distributed.Client, raster: Source | LabelRaster) -> None:
    for address, problem in _ask_workers(client, partial(_problem, partial(_read_a_pixel, raster))).items():
        if problem:
            raise InputError(
                f"Worker {address} cannot read {raster.name} ({problem}). Put it on a shared file system "
                "or in an object store, and give the workers credentials for it."
            )


def check_writable(client: distributed.Client, folder: Folder, store_name: str) -> None:
    """Workers must see what is written here, and write there: a folder of the same name is not enough."""
    probe = folder / f".hyperssc-probe-{uuid.uuid4().hex}"
    try:
        probe.write("from-client", b"1")
    except PermissionError as error:
        raise refused_output(store_name, error) from None
    try:
        problems = _ask_workers(client, partial(_problem, partial(_answer_probe, probe)))
    finally:
        probe.remove()
    for address, problem in problems.items():
        if problem:
            raise InputError(
                f"Worker {address} cannot write to {store_name} ({problem}). Choose an output on a shared "
                "file system or in an object store, and give the workers credentials for it."
            )


def _ask_workers(client: distributed.Client, question: Callable[[], str]) -> dict[str, str]:
    """Answers by worker. One that leaves meanwhile is no fault."""

    async def off_the_event_loop() -> str:  # A slow read must not stop a worker's heartbeat.
        import asyncio

        return await asyncio.to_thread(question)

    answers = client.run(off_the_event_loop, on_error="return")
    return {address: answer for address, answer in answers.items() if isinstance(answer, str)}


def _problem(attempt: Callable[[], object]) -> str:
    try:
        attempt()
    except Exception as error:
        return redact(str(error)).rstrip(".") or type(error).__name__
    return ""


def _read_a_pixel(raster: Source | LabelRaster) -> None:
    raster.reader.read(Window(0, 1, 0, 1))


def _answer_probe(probe: Folder) -> None:
    try:
        probe.read("from-client")
    except FileNotFoundError:
        raise FileNotFoundError("it does not see what this machine wrote there") from None
    probe.write(uuid.uuid4().hex, b"1")
