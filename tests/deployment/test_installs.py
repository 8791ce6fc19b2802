"""The package as users get it: installed in a clean environment, and run outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from harness import stored

pytestmark = pytest.mark.deployment

# Root writes anywhere, so only a mount can take that away. It lasts as long as the command.
READ_ONLY = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"']


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def wheel(repository, folder):
    """Built from only the files that the Dockerfile copies, which shows that they suffice."""
    source = folder / "source"
    source.mkdir()
    for line in (repository / "deploy/Dockerfile").read_text().splitlines():
        for name in line.split()[1:-1] if line.startswith("COPY ") else []:
            copy = shutil.copytree if (repository / name).is_dir() else shutil.copy
            copy(repository / name, source / name)
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, source)
    shutil.rmtree(source)
    (built,) = folder.glob("*.whl")
    return built


def git_url(repository, folder):
    return f"git+{repository.as_uri()}"


@pytest.fixture(scope="module", params=[wheel, git_url])
def installed(request, repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    run(sys.executable, "-m", "venv", folder / "venv")
    run(folder / "venv/bin/pip", "install", "--no-compile", request.param(repository, folder), cwd=folder)
    yield folder / "venv"
    shutil.rmtree(folder)


@pytest.mark.parametrize("writable", [True, False], ids=["cached", "read-only"])
def test_the_main_job(installed, scene, tmp_path, writable):
    for cache in installed.rglob("*.nb[ic]"):
        cache.unlink()
    environment = {"PATH": os.environ["PATH"], "HOME": str(installed / "home"), "TMPDIR": str(tmp_path)}
    environment |= {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}

    def hyperssc(*words):
        command = [*([] if writable else [*READ_ONLY, installed]), installed / "bin/hyperssc"]
        return run(*command, *words, cwd=tmp_path, env=environment).stdout

    hyperssc("cluster", scene.cube, "-k", 3, "-o", "map.tif", "--workers", 1)
    np.testing.assert_array_equal(stored(tmp_path / "map.zarr"), scene.labels)
    assert json.loads(hyperssc("score", "map.tif", scene.truth, "--json"))["oa"] > 0.95
    hyperssc("report", "map.zarr", "--truth", scene.truth, "-o", "report.html")
    assert "</html>" in (tmp_path / "report.html").read_text()
    assert any(installed.rglob("*.nbi")) == writable
