"""One BLAS thread for each task: cores are not oversubscribed, and sums round alike on any machine size."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is process-wide, so the last task to leave restores it and a user's cluster is as it was."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiters: list[Any] = []
        self._controller: Any = None
        self._modules_seen = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            stale = len(sys.modules) != self._modules_seen  # An import may have loaded another BLAS.
            if stale:
                self._controller, self._modules_seen = ThreadpoolController(), len(sys.modules)
            if stale or not self._users:
                self._limiters.append(self._controller.limit(limits=1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                while self._limiters and not self._users:
                    self._limiters.pop().restore_original_limits()


single_threaded = _SharedLimit()
