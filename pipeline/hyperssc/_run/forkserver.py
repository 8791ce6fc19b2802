"""A head start for the command's workers.

A server process imports the libraries while the command itself does, and workers are forked from it
ready to run. This module imports nothing heavy, so that it can be called first.
"""

import atexit
import contextlib
import multiprocessing
import os
import signal

MODULES_VARIABLE = "_HYPERSSC_PRELOAD"
_WORKER_ENVIRONMENT = {
    "PYTHONSAFEPATH": "1",  # A user's own random.py in the working folder must not be imported.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Tile-sized buffers are reused instead of being faulted in afresh for every task.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
_server: int | None = None


def start_forkserver(modules: list[str]) -> None:
    """Changes process-wide state, so only the command calls it."""
    global _server
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return
    from multiprocessing import forkserver

    os.environ.update({**_WORKER_ENVIRONMENT, MODULES_VARIABLE: " ".join(modules)})
    multiprocessing.set_forkserver_preload(["hyperssc._run.preload"])
    # Inherited by the workers: Ctrl-C is for this process to handle, which then closes them.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, handler)
    _server = getattr(forkserver._forkserver, "_forkserver_pid", None)  # type: ignore[attr-defined]
    atexit.register(stop_forkserver)


def stop_forkserver() -> None:
    """It would end by itself, but only after its imports: too late for a command that needs no workers."""
    global _server
    if _server is not None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(_server, signal.SIGKILL)
        _server = None


def start_method() -> str:
    return "spawn" if _server is None else "forkserver"
