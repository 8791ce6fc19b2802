"""A head start for the command's workers.

A server process imports the libraries while the command itself does, and workers are forked from it
ready to run. This module imports nothing heavy, so that it can be called first.
"""

import multiprocessing
import os
import signal

_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Tile-sized buffers are reused instead of being faulted in afresh for every task.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
_started = False


def start_forkserver(modules: list[str]) -> None:
    """Changes process-wide state, so only the command calls it."""
    global _started
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return
    from multiprocessing import forkserver

    os.environ.update(_WORKER_ENVIRONMENT)
    multiprocessing.set_forkserver_preload(["distributed", *modules])
    # Inherited by the workers: Ctrl-C is for this process to handle, which then closes them.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, handler)
    _started = True


def start_method() -> str:
    return "forkserver" if _started else "spawn"
