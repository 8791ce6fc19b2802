import os
from pathlib import Path

import pytest
from hypothesis import settings

from harness import loopback_cluster

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scenes and files. Once it is named, its absence is a failure."""
    if not os.environ.get("HYPERSSC_DATA"):
        pytest.skip("no real data: set HYPERSSC_DATA to the folder that docs/architecture.md describes")
    folder = Path(os.environ["HYPERSSC_DATA"]).resolve()
    for part in ("scenes", "whole-scenes", "more-scenes", "products", "files", "cases"):
        if not (folder / part).is_dir():
            pytest.fail(f"HYPERSSC_DATA names {folder}, which has no {part}/")
    return folder


@pytest.fixture(scope="session")
def client():
    """A real cluster of two workers in this process. Pass it as `client=`: it is nobody's default."""
    with loopback_cluster(workers=2, processes=False) as connected:
        yield connected
