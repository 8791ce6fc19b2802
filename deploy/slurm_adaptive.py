"""Run a hyperssc command here, on Slurm jobs that come and go with the work.

    python deploy/slurm_adaptive.py --interface ib0 --max-jobs 32 cluster scene.hdr -k 8 -o map.tif

Start it in a folder that the nodes share. SBATCH_PARTITION and SBATCH_ACCOUNT choose where jobs go.
A task must fit in three quarters of a job's wall time. Workers spill to $SLURM_TMPDIR, $TMPDIR or /tmp. The
command waits an hour for the first job, or for its own --wait. Jobs that Slurm rejects are asked for again
after five minutes; if it rejects all, or ends three rounds before their workers join, the status is 2.
"""

import argparse
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
import psutil
from dask_jobqueue import SLURMCluster
from dask_jobqueue.slurm import SLURMJob
from distributed import Adaptive, Security, Status

QUEUE_SECONDS = 3600
LOG_FOLDER = "hyperssc-logs"
# Slurm's controller serves a whole site, so it is asked sparingly.
SQUEUE_EVERY_SECONDS = 10
RESUBMIT_AFTER_SECONDS = 300
MOST_FAILED_ROUNDS = 3


class NoWorkers(Exception):
    """Slurm will give the run no worker."""


class Job(SLURMJob):
    """Keeps Slurm's reason for rejecting it, where Dask would log a traceback and submit it again."""

    rejection = ""
    has_joined = False

    async def start(self) -> None:
        try:
            await super().start()
        except RuntimeError as error:
            self.rejection = str(error).rpartition("stderr:\n")[2].strip() or "sbatch failed"
            self.status = Status.running


class Replenishing(Adaptive):
    """Replaces jobs that have ended. Dask alone does so only when the wanted number changes."""

    cluster: Any

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.failure = ""
        """Why no worker will come, once that is clear."""
        self._failed_rounds = 0
        self._next_squeue = self._limited_until = 0.0
        super().__init__(*arguments, **options)
        self._wanted = self.minimum, self.maximum

    async def adapt(self) -> None:
        self._note_rejections()
        await self._drop_jobs_that_never_joined()
        if not self.failure:
            await self.cluster  # Submits every job that is wanted and missing.
            await super().adapt()

    def _note_rejections(self) -> None:
        jobs = self.cluster.workers
        rejected = {name: job.rejection for name, job in jobs.items() if job.rejection}
        for name in rejected:
            del jobs[name]
            self.cluster.worker_spec.pop(name, None)
        if rejected:
            message = f"Slurm rejected a job:\n{next(iter(rejected.values()))}"
            if not jobs:
                self.failure = message
                return
            print(f"{message}\nGoing on with the {len(jobs)} that it accepted.", file=sys.stderr)
            self.minimum, self.maximum = min(self.minimum, len(jobs)), len(jobs)
            self._limited_until = time.monotonic() + RESUBMIT_AFTER_SECONDS
        elif time.monotonic() > self._limited_until:
            self.minimum, self.maximum = self._wanted

    async def _drop_jobs_that_never_joined(self) -> None:
        jobs = self.cluster.workers
        for name in self.observed & jobs.keys():
            jobs[name].has_joined, self._failed_rounds = True, 0
        awaited = {name: job.job_id for name, job in jobs.items() if not job.has_joined}
        if not awaited or time.monotonic() < self._next_squeue:
            return
        self._next_squeue = time.monotonic() + SQUEUE_EVERY_SECONDS
        try:
            listed = await Job._call(
                ["squeue", "--all", "--noheader", "--format=%i", f"--user={os.getuid()}"]
            )
        except (RuntimeError, OSError):  # A busy controller; it is asked again.
            return
        ended = {name: job_id for name, job_id in awaited.items() if job_id not in listed.split()}
        for name, job_id in ended.items():
            jobs.pop(name, None)
            print(f"Job {job_id} ended before its worker joined.", file=sys.stderr)
        self._failed_rounds += bool(ended)
        if self._failed_rounds >= MOST_FAILED_ROUNDS:
            self.failure = f"Jobs keep ending before they join. Check --interface, and see {LOG_FOLDER}/."


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    option = parser.add_argument
    option("--interface", default="lo", help="network that the nodes share (default: lo, this machine only)")
    option("--min-jobs", type=int, default=0, help="jobs to wait for, and to keep throughout (default: 0)")
    option("--max-jobs", type=int, default=16, help="most jobs at once (default: 16)")
    option("--cores", type=int, default=4, help="cores of each job (default: 4)")
    option("--memory", default="16GB", help="memory of each job (default: 16GB)")
    option("--minutes", type=int, default=60, help="wall time of each job (default: 60)")
    option("command", choices=["cluster", "apply", "ingest"])
    option("arguments", nargs=argparse.REMAINDER, help="as for hyperssc")
    options = parser.parse_args()
    if options.interface not in psutil.net_if_addrs():
        parser.error(f"no interface {options.interface}: choose from {', '.join(psutil.net_if_addrs())}")
    if options.min_jobs > options.max_jobs:
        parser.error("--min-jobs is more than --max-jobs")
    if not shutil.which("sbatch"):
        parser.error("sbatch is not on the PATH: start this on a login node")
    return options


def require_tls(folder: Path) -> None:
    """Other users of a node can reach even its loopback, so every run needs a certificate."""
    settings = {"REQUIRE_ENCRYPTION": "True"}
    if not dask.config.get("distributed.comm.tls.ca-file"):
        security, certificate = Security.temporary(), folder / "tls.pem"
        certificate.write_text(security.tls_client_key + security.tls_client_cert)
        for name in ("CA_FILE", "SCHEDULER__CERT", "WORKER__CERT", "CLIENT__CERT"):
            settings[f"TLS__{name}"] = str(certificate)
    # Through the environment, which the command and the jobs inherit.
    os.environ.update({f"DASK_DISTRIBUTED__COMM__{name}": value for name, value in settings.items()})
    dask.config.refresh()


def slurm_cluster(options: argparse.Namespace) -> SLURMCluster:
    seconds = 60 * options.minutes
    return SLURMCluster(
        job_cls=Job,  # type: ignore[arg-type]
        job_name="hyperssc",
        cores=options.cores,
        processes=1,
        memory=options.memory,
        walltime=str(options.minutes),
        python=shlex.quote(sys.executable),
        interface=options.interface,
        protocol="tls://",
        local_directory='"${SLURM_TMPDIR:-${TMPDIR:-/tmp}}"',  # Expanded on the node.
        log_directory=LOG_FOLDER,
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
        worker_extra_args=[
            "--dashboard-address=127.0.0.1:0",
            # Workers hand over their work before Slurm ends them, and not all at once.
            f"--lifetime={0.8 * seconds:.0f}s",
            f"--lifetime-stagger={0.05 * seconds:.0f}s",
        ],
    )


def run_on(cluster: SLURMCluster, options: argparse.Namespace) -> int:
    # A place in the queue is costly, so a worker stays through two idle minutes.
    jobs = {"minimum": options.min_jobs, "maximum": options.max_jobs}
    adaptive = cluster.adapt(Replenishing, **jobs, interval="1s", wait_count=120)
    if options.min_jobs:  # The run is planned for the workers that it finds.
        print(f"Waiting up to {QUEUE_SECONDS} s for {options.min_jobs} jobs to start.", file=sys.stderr)
        deadline = time.monotonic() + QUEUE_SECONDS
        wait(adaptive, lambda: len(cluster.observed) >= adaptive.minimum or time.monotonic() > deadline)
    # The user's arguments come last, so that their own --wait counts.
    ours = [options.command, "--scheduler", cluster.scheduler_address, "--wait", str(QUEUE_SECONDS)]
    command = subprocess.Popen([sys.executable, "-m", "hyperssc", *ours, *options.arguments])
    try:
        wait(adaptive, lambda: command.poll() is not None)
        return command.returncode
    finally:
        command.terminate()
        command.wait()


def wait(adaptive: Replenishing, is_over: Callable[[], bool]) -> None:
    while not is_over():
        if adaptive.failure:
            raise NoWorkers(adaptive.failure)
        time.sleep(0.2)


def main() -> int:
    options = parse_arguments()
    if options.interface == "lo":
        print("Only jobs on this machine can join. For other nodes, give --interface.", file=sys.stderr)
    for stop in (signal.SIGTERM, signal.SIGHUP):  # So that the jobs are cancelled.
        if signal.getsignal(stop) != signal.SIG_IGN:  # As nohup leaves it.
            signal.signal(stop, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix=".hyperssc-tls-", dir=os.getcwd()) as private:
        require_tls(Path(private))
        with slurm_cluster(options) as cluster:
            try:
                return run_on(cluster, options)
            except KeyboardInterrupt:
                return 130
            except NoWorkers as failure:
                print(f"Error: {failure}", file=sys.stderr)
                return 2


if __name__ == "__main__":
    sys.exit(main())
