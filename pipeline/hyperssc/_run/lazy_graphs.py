"""What a plain Dask graph needs to keep to its memory, and to look at an array from inside a task."""

import uuid
from dataclasses import dataclass, field
from typing import Any

import dask
import dask.array
import distributed
import numpy as np
from dask._task_spec import Task, TaskRef, convert_legacy_graph
from dask.highlevelgraph import HighLevelGraph
from dask.utils import key_split

from hyperssc_storage.core.windows import Window

_RECENT_BYTES = 128 << 20


def computed_after(array: Any, first: Any) -> Any:
    """`array` by tasks of its own, none of which starts before the Delayed `first` is done.

    `dask.graph_manipulation.bind` is meant for this, but breaks the graph of a sliced array.
    """
    if distributed.futures_of(array):  # It is in memory already.
        return array
    (array,), token = dask.optimize(array), uuid.uuid4().hex
    graph = convert_legacy_graph(dict(array.__dask_graph__()))
    name = f"{key_split(array.name)}-{token}"
    keys = {key: (f"{key_split(key)}-for-{token}", number) for number, key in enumerate(graph)}
    keys |= {(array.name, *place): (name, *place) for place in np.ndindex(array.numblocks)}
    # Dask orders tasks by the roots that they share. Without one of its own, the array would be computed
    # side by side with the others that wait for `first`.
    root = f"root-{token}"
    tasks: dict[Any, Any] = {root: Task(root, int)}
    for key, task in graph.items():
        if task.dependencies:
            tasks[keys[key]] = task.substitute({each: keys[each] for each in task.dependencies}, keys[key])
        else:
            tasks[keys[key]] = Task(keys[key], _first_of, task, TaskRef(first.key), TaskRef(root))
    layers = HighLevelGraph.from_collections(name, tasks, [first])
    return dask.array.Array(layers, name, array.chunks, meta=array._meta)


def _first_of(value: Any, *_: Any) -> Any:
    return value


@dataclass(frozen=True)
class ChunkReader:
    """Reads a Dask array from within a task, by whole chunks, and keeps the latest."""

    array: Any
    recent: dict[Window, np.ndarray] = field(default_factory=dict)

    def read(self, window: Window) -> np.ndarray:
        rows, columns = (np.cumsum([0, *sizes]) for sizes in self.array.chunks[:2])
        top, left = rows[rows <= window.top][-1], columns[columns <= window.left][-1]
        chunks = Window(top, rows[rows >= window.bottom][0], left, columns[columns >= window.right][0])
        if chunks not in self.recent:
            while sum(values.nbytes for values in self.recent.values()) > _RECENT_BYTES:
                del self.recent[next(iter(self.recent))]
            self.recent[chunks] = _compute_here(self.array[chunks.slices])
        return self.recent[chunks][window.within(chunks)].copy()


def _compute_here(array: Any) -> np.ndarray:
    if not distributed.futures_of(array):
        return np.asarray(array.compute(scheduler="synchronous"))
    with distributed.worker_client() as client:  # The cube was persisted on a cluster.
        return np.asarray(client.compute(array, sync=True))
