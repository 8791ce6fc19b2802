"""Stages whose finished tasks survive a crash: each task's output is also the mark that it is done."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Generic

from hyperssc_storage.work.scratch import Folder, ScratchRaster

from .progress import Progress
from .records import Record, add_records, from_arrays, to_arrays
from .tasks import Tasks

_FILES_A_FOLDER = 256
_FAN_IN = 32
# So few take less time than a round of tasks does.
_GROUPS_FOLDED_HERE = 2


@dataclass(frozen=True)
class Outputs(Generic[Record]):
    """What a stage's tasks returned, by item. Cheap to send to a worker; indexing loads."""

    folder: Folder
    count: int
    kind: type[Record]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> Record:
        if not 0 <= index < self.count:
            raise IndexError(index)
        return from_arrays(self.kind, self.folder.load(_file_name(index)))

    def __iter__(self) -> Iterator[Record]:
        return (self[index] for index in range(self.count))


@dataclass(frozen=True)
class Output(Generic[Record]):
    """What a stage of one task returned."""

    outputs: Outputs[Record]

    def load(self) -> Record:
        return self.outputs[0]


class Stages:
    """A stage's name must be unique in a run. `code.2` is timed and shown as a part of `code`.

    A task returns a dataclass (see `records`), which is loaded again as `kind`.
    """

    def __init__(self, tasks: Tasks, scratch: Folder, progress: Progress, *, resuming: bool) -> None:
        self.tasks = tasks
        self.scratch = scratch
        self.progress = progress
        self.resuming = resuming
        self.seconds: dict[str, float] = {}
        self.reused = False
        """Whether any stored work was picked up."""

    def map(
        self,
        stage: str,
        function: Callable[[Any], Record],
        items: Sequence[Any],
        kind: Any = dict,
        *,
        quick: bool = False,
    ) -> Outputs[Record]:
        """Run `function` on each item that no earlier attempt finished. `quick` items share fewer tasks."""
        outputs = Outputs(self.scratch / stage, len(items), kind)
        with self.timed(stage):
            done = set(outputs.folder.files()) if self.resuming else set()
            todo = [(index, item) for index, item in enumerate(items) if _file_name(index) not in done]
            finished = len(items) - len(todo)
            self.reused |= finished > 0
            self._show(stage, finished, len(items), "reused" if finished else "")
            work = partial(_run_and_save, function, outputs.folder)
            for _ in self.tasks.run(stage.partition(".")[0], work, todo, quick=quick):
                finished += 1
                self._show(stage, finished, len(items))
        return outputs

    def once(self, stage: str, function: Callable[[], Record], kind: Any = dict) -> Output[Record]:
        """Run `function` as one task, unless an earlier attempt finished it."""
        return Output(self.map(stage, _call, [function], kind))

    def here(
        self, stage: str, function: Callable[[], Record], kind: Any = dict, *, shown: bool = False
    ) -> Output[Record]:
        """As `once`, in this process: for a step that is small, or that directs tasks of its own."""
        outputs = Outputs(self.scratch / stage, 1, kind)
        with self.timed(stage):
            if self.resuming and outputs.folder.exists(_file_name(0)):
                self.reused = True
            else:
                _run_and_save(_call, outputs.folder, (0, function))
        if shown:
            self._show(stage, 1, 1)
        return Output(outputs)

    def reduce(
        self, stage: str, outputs: Outputs[Record], combine: Callable[[Record, Record], Record] = add_records
    ) -> Record:
        """Fold a stage's outputs along a fixed tree, so that rounding does not depend on the cluster."""
        level = 0
        while len(groups := _groups(len(outputs))) > _GROUPS_FOLDED_HERE:
            level += 1
            outputs = self.map(
                f"{stage}.sum{level}", partial(_fold, outputs, combine), groups, outputs.kind, quick=True
            )
        with self.timed(stage):
            return reduce(combine, (_fold(outputs, combine, group) for group in groups))

    def layer(self, name: str, shape: tuple[int, ...], dtype: str) -> ScratchRaster:
        """A scratch raster, for one stage to write by tile and later ones to read by window."""
        return ScratchRaster(self.scratch / f"{name}.layer", shape, dtype)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        start, name = time.perf_counter(), stage.partition(".")[0]
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    def _show(self, stage: str, done: int, total: int, note: str = "") -> None:
        if "." not in stage:
            self.progress.update(stage, done, total, note)


def _file_name(index: int) -> str:
    return f"{index // _FILES_A_FOLDER}/{index}.arrays"


def _run_and_save(function: Callable[[Any], Any], folder: Folder, entry: tuple[int, Any]) -> None:
    index, item = entry
    folder.save(_file_name(index), to_arrays(function(item)))


def _call(function: Callable[[], Record]) -> Record:
    return function()


def _groups(count: int) -> list[range]:
    return [range(start, min(start + _FAN_IN, count)) for start in range(0, count, _FAN_IN)]


def _fold(outputs: Outputs[Record], combine: Callable[[Record, Record], Record], indices: range) -> Record:
    total = outputs[indices[0]]
    for index in indices[1:]:
        total = combine(total, outputs[index])
    return total
