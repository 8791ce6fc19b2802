"""The commands that take the page's downloads, to be run in the folder of the page."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hyperssc_storage.core.locations import is_url
from hyperssc_storage.stores.result_store import Result

from .._driver.rereading import reading_of

_NAMES_FILE, _POINTS_FILE = "names.csv", "points.csv"


def command_line(arguments: Sequence[str]) -> str:
    """Quoted for the shell of this system."""
    return subprocess.list2cmdline(arguments) if os.name == "nt" else shlex.join(arguments)


@dataclass(frozen=True)
class NextStep:
    file: str | None
    """The download that it takes."""
    command: str
    report: str | None = None
    """The command for the page of what it makes."""


@dataclass(frozen=True)
class NextCommands:
    """They pass `--overwrite`, since they are run again after every correction, but never on `result`."""

    result: Result
    folder: str

    def relabel(self) -> NextStep:
        if "campaign" in self.result.attributes:  # Its scenes keep one legend.
            source, output = self._campaign(), self._campaign("-named")
        else:
            source, output = self._store, self._output("named")
        words = ["hyperssc", "relabel", source, "--table", _NAMES_FILE, "-o", output, "--overwrite"]
        return NextStep(_NAMES_FILE, command_line(words), _report_command(output))

    def cluster_with_labels(self) -> NextStep:
        return self._cluster(
            _POINTS_FILE, ["--labels", _POINTS_FILE], f"labels={_POINTS_FILE!r}", self._output("labelled")
        )

    def cluster_into(self, count: int) -> NextStep:
        return self._cluster(None, ["-k", str(count)], str(count), self._output(f"k{count}"))

    def assess(self, file: str, *, of_campaign: bool) -> NextStep:
        assessed = self._campaign() if of_campaign else self._store
        return NextStep(file, command_line(["hyperssc", "assess", assessed, _as_argument(file)]))

    def _campaign(self, ending: str = "") -> str:
        return self._seen(os.path.dirname(str(self.result.store)) + ending) + "/"

    def _cluster(self, file: str | None, flags: list[str], argument: str, output: str) -> NextStep:
        """With the result's input and reading flags, but always the default method."""
        reading = reading_of(self.result)
        if not reading["locations"] or "array" in _as_list(reading["options"].get("mask")):
            call = f"hyperssc.cluster(cube, {argument}, store={output!r}, overwrite=True)"
            return NextStep(file, call, f"hyperssc.report({output!r}, {_page_of(output)!r})")
        inputs = map(self._seen, reading["locations"])
        options = [word for name, value in reading["options"].items() for word in self._as_flags(name, value)]
        words = ["hyperssc", "cluster", *inputs, *options, *flags, "-o", output, "--overwrite"]
        return NextStep(file, command_line(words), _report_command(output))

    @property
    def _store(self) -> str:
        return self._seen(str(self.result.store))

    def _output(self, ending: str) -> str:
        """map-labelled.zarr is followed by map-labelled-2.zarr, and so on."""
        stem = self._store.removesuffix(".zarr")
        if earlier := re.fullmatch(rf"(.*-{ending})(?:-([0-9]+))?", stem):
            return f"{earlier[1]}-{int(earlier[2] or 1) + 1}.zarr"
        return f"{stem}-{ending}.zarr"

    def _as_flags(self, name: str, value: Any) -> list[str]:
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, bool) or value is None:
            return [flag] if value else []
        if name == "mask":
            return [word for mask in _as_list(value) for word in (flag, self._seen(mask))]
        return [flag, ",".join(map(str, _as_list(value)))]

    def _seen(self, location: str) -> str:
        """Relative if it lies in the page's folder, so that the folder can be moved whole."""
        inside = location.removeprefix(os.path.join(self.folder, ""))
        return location if is_url(location) else _as_argument(inside)


def _report_command(store: str) -> str:
    return command_line(["hyperssc", "report", store, "-o", _page_of(store)])


def _page_of(store: str) -> str:
    """A page of its own: the present one may hold work that has not been downloaded."""
    return _as_argument(os.path.basename(store.rstrip("/")).removesuffix(".zarr") + ".html")


def _as_argument(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
