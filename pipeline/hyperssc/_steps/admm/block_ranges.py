"""A range of consecutive row blocks of `C`, which one worker thread keeps and steps through.

A task takes what its range holds from the worker, and puts it back under the name of the next step. So a task
that runs twice, or on another worker, finds nothing and changes nothing.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import distributed
import numpy as np

from hyperssc_storage.stores.result_store import StoredArray

from ..._run.peer_arrays import PeerRows, Unavailable, fetch, publish
from ..._run.worker_state import BlockStore, WorkerState
from .layout import BlockLayout


def even_share(length: int, index: int, count: int) -> range:
    """Part `index` of `count` nearly equal parts of `range(length)`."""
    return range(length * index // count, length * (index + 1) // count)


@dataclass(frozen=True)
class BlockRange:
    """Cheap to send; its methods run inside tasks."""

    worker_state: WorkerState
    layout: BlockLayout
    assignment: int
    """How many times the blocks were assigned before. Tasks left over from then must not find these."""
    index: int
    count: int
    """How many ranges there are."""
    meant_for: str
    budget: int
    """Bytes that the range may keep in memory on the worker that it is meant for. If another one steals it,
    the memory there belongs to that worker's own ranges."""

    @property
    def blocks(self) -> range:
        return even_share(self.layout.blocks, self.index, self.count)

    @property
    def peers(self) -> list[int]:
        """All ranges, from this one on, so that they do not all ask the same worker first."""
        return [(self.index + step) % self.count for step in range(self.count)]

    def name(self, what: str, index: int | None = None) -> str:
        """Under which this range, or range `index`, keeps something on its worker."""
        return f"{self.assignment}/{self.index if index is None else index}/{what}"

    def publish(self, what: str, values: np.ndarray) -> None:
        publish(self.worker_state, self.name(what), values)

    def withdraw(self, *published: str) -> None:
        for what in published:
            self.worker_state.contents().pop(self.name(what), None)

    def fetch(self, what: str, indices: Iterable[int], rows: range | None = None) -> Iterator[np.ndarray]:
        """What each of those ranges has published, or some rows of it."""
        owners = self.worker_state.contents().get(self.name("owners"))
        if owners is None:
            raise Unavailable(distributed.get_worker().address)
        bounds = (0, None) if rows is None else (rows.start, rows.stop)
        wanted = (PeerRows(owners[index], self.name(what, index), *bounds) for index in indices)
        return fetch(self.worker_state, wanted)

    def read_blocks(
        self, array: StoredArray | None, columns: int, transform: Callable[..., Any] = np.asarray
    ) -> BlockStore:
        """The range's rows of a stored array, or zeros."""
        layout, stolen = self.layout, distributed.get_worker().address != self.meant_for
        store = BlockStore(0 if stolen else self.budget, layout.block_rows * layout.columns)
        for block in self.blocks:
            values = np.zeros((len(layout.rows(block)), columns), np.float32)
            if array is not None:
                for chunk in layout.chunks(block, columns):
                    values[:, chunk.left : chunk.right] = transform(array.read(chunk))
            store.put(block, values)
        return store

    def write_block(self, array: StoredArray, block: int, values: np.ndarray) -> None:
        for chunk in self.layout.chunks(block, values.shape[1]):
            array.write(chunk, values[:, chunk.left : chunk.right])


@dataclass(frozen=True)
class Missing:
    """The worker at this address does not hold the range at the step that was asked for."""

    worker: str


@dataclass(frozen=True)
class Unreachable:
    """A task could not fetch what the worker at this address had published."""

    worker: str


def start_range(load: Callable[[BlockRange], Any], block_range: BlockRange) -> str:
    """Hold what `load` gives, in place of any earlier assignment. Returns this worker's address."""
    contents = block_range.worker_state.contents()
    for name in list(contents):
        if int(name.partition("/")[0]) < block_range.assignment:
            contents.pop(name, None)
    contents[block_range.name("step 0")] = load(block_range)
    return distributed.get_worker().address


def learn_owners(owners: list[str], held: Any, block_range: BlockRange) -> None:
    block_range.worker_state.contents()[block_range.name("owners")] = owners


def step_range(task: Callable[[Any, BlockRange], Any], item: tuple[int, BlockRange]) -> Any:
    """Run `task` on what the range holds at a step, and hold that for the next."""
    step, block_range = item
    contents = block_range.worker_state.contents()
    if (held := contents.pop(block_range.name(f"step {step}"), None)) is None:
        return Missing(distributed.get_worker().address)
    try:
        result = task(held, block_range)
    except Unavailable as error:
        return Unreachable(str(error))
    contents[block_range.name(f"step {step + 1}")] = held
    return result
