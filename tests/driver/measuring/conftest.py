import numpy as np
import pytest

import hyperssc
from harness import field_scene
from sample_files import write_raster

NAMES = {1: "water", 2: "=forest()", 3: "town, {old}"}


@pytest.fixture(scope="session")
def named(tmp_path_factory):
    """Writes a class raster as another tool would."""

    def write(values, names=NAMES, **options):
        tags = {f"CLASS_{number}": name for number, name in names.items()}
        path = tmp_path_factory.mktemp("raster") / "classes.tif"
        return write_raster(
            path, np.asarray(values, "u1"), edit=lambda f: f.update_tags(1, **tags), **options
        )

    return write


@pytest.fixture(scope="session")
def survey(tmp_path_factory, client):
    """A folder with `scene.tif`, its `map.zarr`, and `maps/` of its two halves; and the true classes."""
    folder = tmp_path_factory.mktemp("survey")
    cube, truth = field_scene(40, 60, 8)
    for name, left, right in (("scene", 0, 60), ("west", 0, 30), ("east", 30, 60)):
        transform = 30, 0, 500_000 + 30 * left, 0, -30, 4_100_000
        write_raster(folder / f"{name}.tif", cube[:, left:right], crs="EPSG:32611", transform=transform)
    hyperssc.cluster(folder / "scene.tif", 3, client=client, store=folder / "map.zarr")
    hyperssc.cluster([folder / "west.tif", folder / "east.tif"], 3, client=client, store=f"{folder}/maps/")
    return folder, truth
