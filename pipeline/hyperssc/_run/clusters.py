"""Start a local cluster or reach a running one, and close only what was opened here."""

import json
import logging
import multiprocessing.spawn
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed.system import MEMORY_LIMIT
from tornado.iostream import StreamClosedError

from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.locations import redact
from hyperssc_storage.core.messages import option

from . import quiet_loops
from .choice import ClusterChoice
from .forkserver import ONE_THREAD, start_method
from .plan import Resources
from .preflight import check_versions, wait_for_workers
from .tasks import Tasks, lost_scheduler

_LEAST_DEFAULT_MEMORY = 1_000_000_000
_CONNECT_SECONDS = 10
_LOOPBACK = "127.0.0.1"
_LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.comm.compression": False,
    "distributed.comm.require-encryption": False,
    # Tasks return next to nothing, so a paused worker has nothing to spill and would wait for ever.
    "distributed.worker.memory.pause": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.target": False,
}


def local_resources(choice: ClusterChoice, tiles: int) -> Resources:
    if choice.uses_threads(tiles):
        return Resources(1, min(CPU_COUNT, 16), MEMORY_LIMIT, MEMORY_LIMIT)
    memory = None if choice.memory_limit is None else min(_parse_memory(choice.memory_limit), MEMORY_LIMIT)
    affordable = MEMORY_LIMIT // (memory or _LEAST_DEFAULT_MEMORY)
    workers = choice.workers or max(1, min(CPU_COUNT, affordable))
    return Resources(workers, 1, memory or MEMORY_LIMIT // workers, MEMORY_LIMIT)


@contextmanager
def connect(choice: ClusterChoice, tiles: int) -> Iterator[tuple[Tasks, Resources]]:
    with ExitStack() as stack:
        if choice.is_local:
            resources = local_resources(choice, tiles)
            client = stack.enter_context(_local_client(resources, threads=choice.uses_threads(tiles)))
        else:
            client = choice.client or stack.enter_context(_remote_client(str(choice.scheduler)))
            wait_for_workers(client, choice.wait_seconds)
            check_versions(client)
            resources = _resources_of(client)
        try:
            yield Tasks(client, choice.wait_seconds), resources
        except (InputError, RunError):
            raise
        except Exception:
            if client.status == "running":
                raise
            raise lost_scheduler() from None  # Each of Dask's calls fails in a way of its own.


def current_client() -> distributed.Client | None:
    try:
        return distributed.default_client()
    except ValueError:
        return None


def _parse_memory(text: str) -> int:
    try:
        size = parse_bytes(text)
    except ValueError:
        size = 0
    if size < 1_000_000:
        raise InputError(
            option("--memory-limit", text) + " is not a usable size. Give one such as 750MB or 4GB."
        )
    return size


def _resources_of(client: distributed.Client) -> Resources:
    workers = list(client.scheduler_info(n_workers=-1)["workers"].values())
    if not workers:
        raise InputError("The cluster's workers left before the run began. Start some, and try again.")
    # The worker with the least memory for each of its threads decides what fits.
    limits = [(worker["memory_limit"] or MEMORY_LIMIT, worker["nthreads"]) for worker in workers]
    memory, threads = min(limits, key=lambda limit: limit[0] / limit[1])
    return Resources(len(workers), threads, int(memory))


@contextmanager
def _local_client(resources: Resources, *, threads: bool) -> Iterator[distributed.Client]:
    if start_method() == "forkserver":  # Its modules are chosen; Dask would import pandas to choose again.
        distributed.utils._forkserver_preload_set = True
    config = {**_LOCAL_CONFIG, "distributed.worker.multiprocessing-method": start_method()}
    with (
        dask.config.set(config),
        _workers_skip_main_module(),
        _worker_environment(),
        tempfile.TemporaryDirectory(prefix="hyperssc-", ignore_cleanup_errors=True) as folder,
        distributed.LocalCluster(
            n_workers=resources.workers,
            threads_per_worker=resources.threads,
            memory_limit=resources.memory,
            processes=not threads,
            protocol="tcp://",
            host=_LOOPBACK,
            # Left alone, the status pages would listen on every interface.
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=folder,
            silence_logs=logging.CRITICAL,
            preload=[quiet_loops.__name__],
        ) as cluster,
    ):
        quiet_loops.quieten(cluster)
        # Not entered as a context, which would make it the default client of the caller's own arrays.
        client = distributed.Client(cluster, set_as_default=False)
        try:
            yield client
        finally:
            client.close()


@contextmanager
def _worker_environment() -> Iterator[None]:
    """Workers inherit this process's variables. Dask sets some too, and would leave them to the caller."""
    names = {*ONE_THREAD, *dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"}
    before = {name: os.environ[name] for name in names if name in os.environ}
    os.environ.update(ONE_THREAD)
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def _workers_skip_main_module() -> Iterator[None]:
    """No task lives in the user's script, and one without a `__main__` guard must not run again."""
    original = multiprocessing.spawn.get_preparation_data

    def prepare(name: str) -> dict[str, Any]:
        data = original(name)
        if name.startswith("Dask Worker"):
            data.pop("init_main_from_name", None)
            data.pop("init_main_from_path", None)
        return data

    multiprocessing.spawn.get_preparation_data = prepare
    try:
        yield
    finally:
        multiprocessing.spawn.get_preparation_data = original


@contextmanager
def _remote_client(scheduler: str) -> Iterator[distributed.Client]:
    address = _address_of(scheduler)
    tls = distributed.Security().get_tls_config_for_role("client")
    if address.startswith("tls://") and not (tls["ca_file"] and tls["cert"]):
        raise InputError(
            f"The scheduler at {redact(address)} needs a certificate, and this client has none. Set "
            "distributed.comm.tls.ca-file, .client.cert and .client.key in Dask's configuration."
        )
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Sockets, TLS and Dask each raise their own kinds.
        raise InputError(
            f"Cannot reach the scheduler at {redact(address)}: {_root_cause(error)}. Check the address, that "
            "it is running and, if it uses TLS, that the address begins with tls:// and that it trusts the "
            "certificate in Dask's configuration."
        ) from None
    quiet_loops.quieten(client)
    try:
        yield client
    finally:
        # Closing a client that is trying to reconnect would log a traceback.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, log.disabled or client.status != "running"
        try:
            client.close()
        finally:
            log.disabled = was_disabled


def _address_of(scheduler: str) -> str:
    """A scheduler file is read here, because Dask waits without end on one that it cannot parse."""
    if os.path.isfile(scheduler):
        try:
            with open(scheduler) as file:
                return str(json.load(file)["address"])
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(
                f"{scheduler} names no scheduler. Give the file that `dask scheduler "
                + option("--scheduler-file")
                + "` wrote."
            ) from None
    if ":" not in scheduler:
        raise InputError(
            option("--scheduler", scheduler) + " is neither a file nor an address such as tls://host:8786."
        )
    return scheduler


def _root_cause(error: BaseException) -> str:
    """Dask's own messages are full of its objects; the socket's are plain."""
    while isinstance(cause := error.__cause__ or getattr(error, "real_error", None), Exception):
        error = cause
    if isinstance(error, TimeoutError | ConnectionRefusedError):
        return f"no answer in {_CONNECT_SECONDS} s"
    if isinstance(error, ConnectionResetError | StreamClosedError):
        return "it closed the connection"
    return redact(str(error)).rstrip(".") or type(error).__name__
