"""S3 and web servers and a Dask cluster of processes, all on loopback, and commands caught mid-run."""

import base64
import contextlib
import http.server
import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

SECRET = "never-shown"
"""Part of every credential in these tests."""


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return outcome


def tls_environment(file):
    """Dask's settings for a new certificate, which is its own authority."""
    from distributed import Security

    security = Security.temporary()
    file.write_text(security.tls_client_key + security.tls_client_cert)
    names = "CA_FILE", "SCHEDULER__CERT", "WORKER__CERT", "CLIENT__CERT"
    settings = {f"DASK_DISTRIBUTED__COMM__TLS__{name}": str(file) for name in names}
    return {**settings, "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True"}


def s3_environment(endpoint):
    """Made-up credentials for the S3 server at `endpoint`, and no others."""
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": f"key-{SECRET}",
        "AWS_SECRET_ACCESS_KEY": f"secret-{SECRET}",
        "AWS_SESSION_TOKEN": f"token-{SECRET}",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
    }


class Bucket:
    name = "scenes"

    def __init__(self, s3):
        self.s3 = s3
        s3.create_bucket(Bucket=self.name)

    def url(self, key):
        return f"s3://{self.name}/{key}"

    def upload(self, path):
        self.s3.put_object(Bucket=self.name, Key=path.name, Body=path.read_bytes())
        return self.url(path.name)

    def signed_url(self, key):
        return self.s3.generate_presigned_url("get_object", {"Bucket": self.name, "Key": key})

    def names(self, prefix=""):
        pages = self.s3.get_paginator("list_objects_v2").paginate(Bucket=self.name, Prefix=prefix)
        return [entry["Key"] for page in pages for entry in page.get("Contents", [])]

    def read(self, key):
        return self.s3.get_object(Bucket=self.name, Key=key)["Body"].read()


@contextlib.contextmanager
def served_bucket():
    """An empty bucket, with its endpoint and made-up credentials in the environment."""
    import boto3
    import s3fs
    from moto.s3.models import s3_backends
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = s3_environment("http://{}:{}".format(*server.get_host_and_port()))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        try:
            yield Bucket(boto3.Session().client("s3"))
        finally:
            s3fs.S3FileSystem.clear_instance_cache()
            server.stop()
            s3_backends.reset()


class _RangeHandler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        fault = next(server.faults, None) if self.command == "GET" else None
        file = server.folder / unquote(urlsplit(self.path).path).lstrip("/")  # A proxy gets a whole URL.
        if fault == "hang up":
            return None
        if isinstance(fault, int):
            return self.send_error(fault)
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header("Retry-After", fault[1])
            return self.end_headers()
        if self.headers["Authorization"] != server.authorization:
            return self.send_error(401)
        if self.path in server.redirects:
            self.send_response(302)
            self.send_header("Location", server.redirects[self.path])
            return self.end_headers()
        if not file.is_file():
            return self.send_error(server.missing)
        first, last = self.headers.get("Range", "bytes=0-").removeprefix("bytes=").split("-")
        part = file.read_bytes()[int(first) : int(last) + 1 if last else None]
        self.send_response(206 if "Range" in self.headers else 200)
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        if self.command == "GET":
            with contextlib.suppress(ConnectionError):
                self.wfile.write(part[: len(part) // 2] if fault == "cut short" else part)

    do_HEAD = do_GET

    def log_message(self, *_):
        """Keeps the tests' output clean."""


@contextlib.contextmanager
def served_folder(folder, login=None):
    """A web server that serves ranges, and notes its `requests`. Its `url` holds the `user:password`.

    Each GET takes the next of its `faults`: a status, a status and its Retry-After, "hang up", "cut short",
    or None for no fault. `missing` is its status for a file that it lacks.
    """
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _RangeHandler) as server:
        server.folder, server.requests, server.faults, server.redirects = folder, [], iter(()), {}
        server.missing = 404
        server.authorization = login and "Basic " + base64.b64encode(login.encode()).decode()
        server.url = f"http://{login + '@' if login else ''}127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class ProcessCluster(contextlib.ExitStack):
    """`dask scheduler` and `dask worker` over TLS, each in a working folder of its own."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.scheduler_file = folder / "scheduler.json"
        self.environment = {**os.environ, **tls_environment(folder / "tls.pem")}

    def start_scheduler(self):
        self.scheduler_file.unlink(missing_ok=True)
        self.scheduler = self._start("scheduler", ["--port", "0"], self.environment)
        wait_until(lambda: self.scheduler_file.exists() and self.scheduler_file.read_text(), "the scheduler")
        self.address = json.loads(self.scheduler_file.read_text())["address"]

    def start_worker(self, **environment):
        """Returns once the worker has joined. A variable that is None is removed."""
        changed = {
            name: value for name, value in (self.environment | environment).items() if value is not None
        }
        worker = self._start("worker", ["--nthreads", "1", "--no-nanny"], changed)
        wait_until(lambda: "Registered to" in worker.log.read_text(), "a worker")
        return worker

    @contextlib.contextmanager
    def client(self):
        import distributed

        file = str(self.folder / "tls.pem")
        security = distributed.Security(tls_ca_file=file, tls_client_cert=file)
        client = distributed.Client(self.address, security=security, set_as_default=False)
        try:
            yield client
        finally:
            client.close()

    def logs(self):
        return "".join(path.read_text() for path in self.folder.glob("*/log"))

    def _start(self, role, options, environment):
        home = self.folder / f"{role}-{len(list(self.folder.glob(f'{role}-*')))}"
        home.mkdir()
        loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        words = [Path(sys.executable).with_name("dask"), role, *options, *loopback, "--protocol", "tls"]
        with open(home / "log", "w") as log:
            process = self.enter_context(
                running(
                    [*words, "--scheduler-file", self.scheduler_file],
                    cwd=home,
                    env={**environment, "DASK_TEMPORARY_DIRECTORY": str(home)},
                    stdout=log,
                    stderr=log,
                )
            )
        process.log = home / "log"
        return process


@contextlib.contextmanager
def running(words, **options):
    """A process that is killed on leaving, with all its children."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen(list(map(str, words)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_until(process, start):
    """Read a command's stderr up to the first line that begins with `start`."""
    earlier = []
    for line in process.stderr:
        if line.startswith(start):
            return
        earlier.append(line)
    pytest.fail(f"the command ended before {start!r}:\n{''.join(earlier)}")


@contextlib.contextmanager
def paused(process):
    """Holds a command mid-run, so that a test does not race with it."""
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)
