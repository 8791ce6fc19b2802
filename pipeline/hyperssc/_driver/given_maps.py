"""What the user gave, kept in the result: a score leaves those pixels out, and a report shows the answers."""

from functools import partial

from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.source import Reader
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import GIVEN_LABELS, GIVEN_MASK, StoredArray
from hyperssc_storage.work.scratch import Arrays

from .._steps.job import Job


def write_given_maps(job: Job) -> None:
    given = (
        (GIVEN_LABELS, "uint16", job.known and job.known.raster),
        (GIVEN_MASK, "bool", job.scene.source.user_mask),
    )
    shape = job.scene.shape
    if copies := [
        (reader, job.draft.declare_map(name, shape, dtype, 0)) for name, dtype, reader in given if reader
    ]:
        job.stages.map("write.given", partial(_copy_block, copies), blocks_of(shape))


def _copy_block(copies: list[tuple[Reader, StoredArray]], block: Window) -> Arrays:
    for reader, stored in copies:
        stored.write(block, reader.read(block))
    return {}
