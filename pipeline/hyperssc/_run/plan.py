"""What a run will need, worked out before it starts, and the refusal of a run that cannot fit."""

import shutil
from dataclasses import dataclass

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import is_url, nearest_existing
from hyperssc_storage.core.messages import Message, option

# An idle worker with its libraries and kernels loaded.
WORKER_BASE_BYTES = 270_000_000
# Dask pauses a worker that is above this share of its limit.
_USABLE_SHARE = 0.8


@dataclass(frozen=True)
class Resources:
    workers: int
    threads: int
    """Tasks that one worker runs at once."""
    memory: int
    """Limit of the smallest worker, in bytes."""
    machine_memory: int | None = None
    """What the workers of a local cluster share, in bytes; None for a cluster that the user started."""

    @property
    def spare_memory(self) -> int:
        """What one worker's tasks and resident data may take together."""
        return int(self.memory * _USABLE_SHARE) - WORKER_BASE_BYTES


@dataclass(frozen=True)
class Plan:
    stages: dict[str, int]
    """Tasks in each stage, in order."""
    task_bytes: int
    """Peak memory of the largest task."""
    disk_bytes: int
    """Working files and result, at the store's location."""
    core_seconds: float
    """Rough time on one core."""
    resident_bytes: int = 0
    """Memory that each worker holds between tasks."""
    refusal: str = ""
    """A reason of the method's own not to start, such as "it would take days"."""
    remedy: str = ""
    """Flags that would make the run smaller."""

    def worker_bytes(self, resources: Resources) -> int:
        return WORKER_BASE_BYTES + self.resident_bytes + resources.threads * self.task_bytes

    def seconds(self, resources: Resources) -> float:
        return self.core_seconds / (resources.workers * resources.threads)


def require_fit(plan: Plan, resources: Resources, store: str, *, resuming: bool) -> None:
    needed, free = plan.worker_bytes(resources), None if resuming else free_disk(store)
    problems = [plan.refusal] if plan.refusal else []
    remedies = [plan.remedy] if plan.remedy else []
    if needed > resources.memory * _USABLE_SHARE:
        problems.append(f"each worker has only {format_bytes(resources.memory)}")
        remedies.append(_memory_remedy(needed, resources))
    if free is not None and plan.disk_bytes > free:
        problems.append(f"the output's disk has only {format_bytes(free)} free")
        remedies.append("For the disk, free some space or choose another output.")
    if problems:
        raise InputError(
            f"This run does not fit: {'; '.join(problems)}. It needs {format_bytes(needed)} of memory for "
            f"each worker, {format_bytes(plan.disk_bytes)} of disk and roughly "
            f"{format_seconds(plan.seconds(resources))}. " + Message(" ").join(remedies)
        )


def _memory_remedy(needed: int, resources: Resources) -> str:
    megabytes = -(-needed // int(_USABLE_SHARE * 1e6))
    limit, machine = megabytes * 1_000_000, resources.machine_memory
    if machine is None:
        fewer_threads = ", or with fewer threads" if resources.threads > 1 else ""
        return f"For the memory, start workers with {megabytes}MB or more each{fewer_threads}."
    if limit > machine:
        return f"This machine has {format_bytes(machine)} of memory: use a larger one, or a cluster."
    if limit * resources.workers > machine:
        return (
            "For the memory, pass "
            + option("--workers", machine // limit)
            + " "
            + option("--memory-limit", f"{megabytes}MB")
            + "."
        )
    return "For the memory, pass " + option("--memory-limit", f"{megabytes}MB") + " or more."


def free_disk(location: str) -> int | None:
    """Free bytes where `location` is or will be; None for an object store."""
    return None if is_url(location) else shutil.disk_usage(nearest_existing(location)).free


def format_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{max(count / 1e6, 1):.0f} MB"


def format_seconds(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"
