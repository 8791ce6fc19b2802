import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hyperssc
from harness import field_scene
from services import read_until, running


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def scene(tmp_path_factory, client):
    """A cube whose name no shell would leave alone, its truth, and the map of a local run."""
    folder = tmp_path_factory.mktemp("scene")
    cube, truth = folder / """a "cube's" $HOME $(PATH); *.npy""", folder / "truth.npy"
    for path, values in zip((cube, truth), field_scene(40, 540, 12, 3, field=20), strict=True):
        np.save(path, values)
    labels = hyperssc.cluster(cube, 3, client=client)["labels"].values
    return SimpleNamespace(cube=cube, truth=truth, labels=labels)


@pytest.fixture(scope="module")
def isolated():
    """The words that run a command in a network with loopback only, and this Python's environment active."""
    with running(["unshare", "--net", "sh", "-c", "echo ready >&2; exec sleep infinity"]) as holder:
        read_until(holder, "ready")
        path = f"PATH={Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        words = ["nsenter", f"--net=/proc/{holder.pid}/ns/net", "env", path]
        subprocess.run([*words, "ip", "link", "set", "lo", "up"], check=True)
        # The C library resolves no name while 127.0.0.1 is the only address.
        subprocess.run([*words, "ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
        yield words
