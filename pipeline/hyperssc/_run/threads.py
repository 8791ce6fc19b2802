"""One BLAS thread for each task: cores are not oversubscribed, and sums round alike on any machine size."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is process-wide, so the last task to leave restores it and a user's cluster is as it was."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._restorers: list[Callable[[], Any]] = []
        self._controller: Any = None
        self._modules_seen = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            stale = len(sys.modules) != self._modules_seen  # An import may have loaded another BLAS.
            if stale:
                self._controller, self._modules_seen = ThreadpoolController(), len(sys.modules)
            if stale or not self._users:
                self._restorers += _limit(self._controller)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                while self._restorers and not self._users:
                    self._restorers.pop()()


def _limit(controller: Any) -> list[Callable[[], Any]]:
    """Returns what undoes it."""
    layers = {
        library.filepath: getattr(library, "threading_layer", None) for library in controller.lib_controllers
    }
    pooled = controller.select(threading_layer="pthreads")
    others = controller.select(filepath=[path for path, layer in layers.items() if layer != "pthreads"])
    limiter = _in_brief_thread(partial(pooled.limit, limits=1))
    return [
        partial(_in_brief_thread, limiter.restore_original_limits),
        others.limit(limits=1).restore_original_limits,
    ]


def _in_brief_thread(function: Callable[[], Any]) -> Any:
    """Once a thread has limited OpenBLAS, threadpoolctl 3.8 ignores all others until that one has ended."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


single_threaded = _SharedLimit()
