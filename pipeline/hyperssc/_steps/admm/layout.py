"""How `C` is divided into row blocks, whatever the cluster, and what that costs."""

from dataclasses import dataclass

from hyperssc_storage.core.windows import Window

from ..._run.plan import Plan, Resources

_BLOCK_ROWS = 256
# Wider than this, blocks have half the rows, so that small workers can still step through them.
_WIDE = 12_000
_CHUNK_COLUMNS = 4096
_FLOPS = 6e10
_DISK_BYTES_A_SECOND = 1e9
_MOST_SECONDS = 6 * 3600
# The allocator keeps some freed memory, so the blocks do not take all that is left.
_RESIDENT_SHARE = 0.8


@dataclass(frozen=True)
class BlockLayout:
    atoms: int
    columns: int
    bands: int
    halo: int = 0

    @property
    def block_rows(self) -> int:
        """A halo never reaches past the next block."""
        return min(self.atoms, max(self.halo, _BLOCK_ROWS if self.columns <= _WIDE else _BLOCK_ROWS // 2))

    @property
    def blocks(self) -> int:
        return -(-self.atoms // self.block_rows)

    def rows(self, block: int) -> range:
        return range(block * self.block_rows, min((block + 1) * self.block_rows, self.atoms))

    def chunk_shape(self, columns: int) -> tuple[int, int]:
        return self.block_rows, min(columns, _CHUNK_COLUMNS)

    def chunks(self, block: int, columns: int) -> list[Window]:
        """A block's chunks in a stored array of that many columns."""
        rows = self.rows(block)
        return [
            Window(rows.start, rows.stop, left, min(left + _CHUNK_COLUMNS, columns))
            for left in range(0, columns, _CHUNK_COLUMNS)
        ]

    @property
    def state_bytes(self) -> int:
        return 4 * self.atoms * self.columns

    @property
    def task_bytes(self) -> int:
        """Six buffers of a block, the model, the correction, and the sums that make it."""
        block_buffers = 4 * (6 * self.block_rows + 14 * self.halo)
        return self.columns * (block_buffers + 56 * (self.bands + 1)) + 25_000_000

    def resident_budget(self, resources: Resources) -> int:
        """Bytes of state that one worker may keep in memory."""
        return max(0, int(_RESIDENT_SHARE * (resources.spare_memory - resources.threads * self.task_bytes)))


def plan_admm(
    layout: BlockLayout, resources: Resources, iterations: int, extra_flops: float, *, keep_coefficients: bool
) -> Plan:
    """`extra_flops` is what the regularisers spend on an entry of `C` in an iteration."""
    ranges = min(layout.blocks, resources.workers * resources.threads)
    share = 4 * layout.block_rows * layout.columns * -(-layout.blocks // ranges) * resources.threads
    resident = min(share, layout.state_bytes, layout.resident_budget(resources))
    on_disk = max(0, layout.state_bytes - resident * resources.workers)
    flops = layout.atoms * layout.columns * (4 * (layout.bands + 1) + 130 + extra_flops)
    # The final pass, checkpoints and the cut cost about as much as eight more iterations.
    core_seconds = (iterations + 8) * (flops / _FLOPS + 2 * on_disk / _DISK_BYTES_A_SECOND + 0.03) + 3
    too_slow = core_seconds / ranges > _MOST_SECONDS
    return Plan(
        {"code": 2 * iterations * ranges, "cut": 1},
        task_bytes=layout.task_bytes,
        disk_bytes=(2 + keep_coefficients) * layout.state_bytes
        + on_disk
        + 16 * layout.columns * layout.bands,
        core_seconds=core_seconds,
        resident_bytes=resident,
        refusal=f"its time grows with the square of its {layout.atoms:,} points" if too_slow else "",
    )
