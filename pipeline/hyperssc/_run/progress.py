"""Progress by stage: bars on a terminal, a line a stage in a log, and one bar in a notebook."""

import html
import sys
import time
from typing import Any

_LOG_EVERY_SECONDS = 15.0
_REDRAW_EVERY_SECONDS = 0.2


class Progress:
    """Shows nothing, as a library call should."""

    def update(self, stage: str, done: int, total: int, detail: str = "") -> None:
        """`done` of the stage's `total` steps are finished."""

    def note(self, text: str) -> None:
        """Explain a pause."""

    def close(self) -> None:
        """Leave the terminal ready for other output."""


class _Visible(Progress):
    def note(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


class _Bars(_Visible):
    def __init__(self) -> None:
        from rich import console, progress

        self._display = progress.Progress(
            progress.TextColumn("{task.description:<12}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[detail]}", markup=False),
            console=console.Console(stderr=True),
            redirect_stdout=False,
        )
        self._bars: dict[str, Any] = {}

    def update(self, stage: str, done: int, total: int, detail: str = "") -> None:
        if stage not in self._bars:
            self._display.start()
            self._bars[stage] = self._display.add_task(stage, detail="")
        self._display.update(self._bars[stage], completed=done, total=total, detail=detail)

    def close(self) -> None:
        if self._bars:
            self._display.stop()


class _Lines(_Visible):
    def __init__(self) -> None:
        self._last_shown: dict[str, float] = {}

    def update(self, stage: str, done: int, total: int, detail: str = "") -> None:
        now = time.monotonic()
        if done >= total or now - self._last_shown.get(stage, -_LOG_EVERY_SECONDS) >= _LOG_EVERY_SECONDS:
            self._last_shown[stage] = now
            print(f"{stage}: {done}/{total} {detail}".rstrip(), file=sys.stderr, flush=True)


class _NotebookBar(Progress):
    """Plain HTML, which needs no widgets."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._step, self._note, self._drawn = ("", 0, 1, ""), "", 0.0

    def update(self, stage: str, done: int, total: int, detail: str = "") -> None:
        is_new, self._step = stage != self._step[0], (stage, done, total, detail)
        if is_new or done >= total or time.monotonic() - self._drawn >= _REDRAW_EVERY_SECONDS:
            self._draw()

    def note(self, text: str) -> None:
        self._note = text
        if self._handle is not None:  # Notes come from another thread, which no cell shows.
            self._draw()

    def close(self) -> None:
        if self._note:
            self.note("")

    def _draw(self) -> None:
        from IPython.display import display

        stage, done, total, detail = self._step
        text = f"{stage}: {done}/{total} {detail} {self._note}".rstrip()
        bar = f'<progress value="{done}" max="{max(total, 1)}"></progress> {html.escape(text)}'
        if self._handle is None:
            self._handle = display({"text/html": bar, "text/plain": text}, raw=True, display_id=True)
        else:
            self._handle.update({"text/html": bar, "text/plain": text}, raw=True)
        self._drawn = time.monotonic()


def library_progress() -> Progress:
    """A bar in a notebook, and nothing in any other program."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return _NotebookBar() if hasattr(shell, "kernel") else Progress()


def visible_progress() -> Progress:
    return _Bars() if sys.stderr.isatty() else _Lines()
