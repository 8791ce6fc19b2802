"""A client from a real Dask Gateway, whose local backend runs in a network with loopback only."""

import os
import subprocess
import sys

import numpy as np
import pytest

import hyperssc
from harness import field_scene, stored
from services import running, wait_until

pytestmark = pytest.mark.deployment

ADDRESS = "127.0.0.1:8000"
CONFIGURATION = """
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.Proxy.address = {address!r}
c.UnsafeLocalBackend.clusters_directory = {folder!r}
c.UnsafeLocalBackend.cluster_start_timeout = c.UnsafeLocalBackend.worker_start_timeout = 300
c.LocalClusterConfig.scheduler_cmd = ["dask", "scheduler"]
c.LocalClusterConfig.worker_cmd = ["dask", "worker", "--host", "127.0.0.1"]
"""
PROGRAM = """
import subprocess, sys
import dask_gateway, hyperssc

with dask_gateway.Gateway(sys.argv[1], auth="basic") as gateway, gateway.new_cluster() as cluster:
    cluster.scale(2)
    with cluster.get_client() as client:
        client.wait_for_workers(2, timeout=300)
        lazy = hyperssc.open_cube(sys.argv[2]).chunk(y=25, x=200)
        hyperssc.cluster(lazy, 3, client=client, store="auto.zarr")
        hyperssc.cluster("small.npy", 3, method="l2-ssc", parameters={"max_iter": 12}, store="n-by-n.zarr")
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        print(subprocess.check_output(["ss", "--listening", "--tcp", "--numeric", "--no-header"], text=True))
"""


def test_a_gateways_cluster_makes_the_local_maps(isolated, scene, client, tmp_path):
    np.save(tmp_path / "small.npy", field_scene(30, 40, 12, 3, noise=0.05)[0])
    (tmp_path / "gateway.py").write_text(CONFIGURATION.format(address=ADDRESS, folder=str(tmp_path)))
    # A proxy of this machine's is out of that network's reach.
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    # The gateway starts its clusters in sessions of their own. They end with its process namespace.
    server = [
        "unshare",
        "--pid",
        "--fork",
        "--mount-proc",
        "--kill-child",
        "dask-gateway-server",
        "-f",
        "gateway.py",
    ]
    log, options = tmp_path / "gateway.log", {"cwd": tmp_path, "env": environment}
    with open(log, "w") as file, running([*isolated, *server], stdout=file, stderr=file, **options):
        wait_until(lambda: "server started" in log.read_text(), "the gateway to start")
        program = [*isolated, sys.executable, "-c", PROGRAM, f"http://{ADDRESS}", scene.cube]
        done = subprocess.run(program, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr + log.read_text()

    listening = [line.split()[3] for line in done.stdout.splitlines() if line]
    assert ADDRESS in listening and all(address.startswith("127.") for address in listening), listening
    np.testing.assert_array_equal(stored(tmp_path / "auto.zarr"), scene.labels)
    local = hyperssc.cluster(
        tmp_path / "small.npy", 3, method="l2-ssc", parameters={"max_iter": 12}, client=client
    )
    np.testing.assert_array_equal(stored(tmp_path / "n-by-n.zarr"), local.labels)
