"""The examples of the README and the manual run as they are printed, and their links lead somewhere."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
import typer

import hyperssc
from harness import field_scene
from hyperssc._cli import _app
from product_files import write_landsat
from sample_files import write_raster

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need a cluster or a bucket, which the deployment tests provide. Here their flags are checked.
ELSEWHERE = "--scheduler", "s3://"
# It works on the demo's scene, with files saved from the report. benchmarks/tutorial.py runs its commands.
ONLY_FLAGS = "tutorial.md"


def examples(page):
    """Each Python block, and each `hyperssc` line of the other blocks, in order."""
    for language, body in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M):
        if language == "python":
            yield body
        else:
            lines = (line.removeprefix(".venv/bin/") for line in body.splitlines())
            yield from (shlex.split(line, comments=True) for line in lines if line.startswith("hyperssc "))


@pytest.fixture(scope="module")
def user_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    for name, seed in (("scene", 0), ("next", 1)):
        cube, truth = field_scene(24, 32, classes=4, field=8, noise=0.02)
        cube += np.random.default_rng(seed).normal(0, 0.01, cube.shape).astype(np.float32)
        cube.tofile(folder / f"{name}.img")
        (folder / f"{name}.hdr").write_text(
            "ENVI\nsamples = 32\nlines = 24\nbands = 24\ndata type = 4\ninterleave = bip\n"
            "map info = {UTM, 1, 1, 500000, 4100000, 30, 30, 11, North, WGS-84}\n"
            f"wavelength = {{{', '.join(str(400 + 85 * band) for band in range(24))}}}\n"
        )

    def write(name, values, left=0.0):
        (folder / name).parent.mkdir(exist_ok=True)
        write_raster(
            folder / name, values, crs="EPSG:32611", transform=(30, 0, 500_000 + 30 * left, 0, -30, 4_100_000)
        )

    write("truth.tif", truth)
    write("known.tif", truth * (np.arange(32) % 8 == 4))
    for band in range(4):
        write(f"bands/B{band + 1}.tif", cube[..., 6 * band])
    for number, left in ((1, 0), (2, 16)):
        write(f"tiles/tile{number}.tif", cube[:, left : left + 16], left)
        write(f"lines/line{number}.tif", cube[:, left : left + 16], left * 1.1)
    (folder / "downloads").mkdir()
    for date in ("20210503", "20210807"):
        write_landsat(folder / "downloads", date=date)
    (folder / "names.csv").write_text("cluster,class_name\n1,water\n2,forest\n3,forest\n4,town\n")
    names = "", "water", "forest", "grass", "town"
    points = (f"{y},{x},{names[truth[y, x]]}\n" for y in range(4, 24, 8) for x in range(4, 32, 8))
    (folder / "answers.csv").write_text("row,column,class\n" + "".join(points))
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_examples_run(page, user_files, tmp_path, monkeypatch, client):
    monkeypatch.chdir(shutil.copytree(user_files, tmp_path / "work"))
    monkeypatch.setattr("hyperssc._cli.clustering.prepare_workers", lambda recipe: None)
    command = typer.main.get_command(_app)
    if page.name == "report.md":  # It starts from a result.
        command.main(["cluster", "scene.hdr", "-k", "4", "-o", "map.zarr"], standalone_mode=False)
    if page.name == "accuracy.md":  # It starts from a map with names.
        hyperssc.cluster("scene.hdr", labels="answers.csv", store="map.zarr", client=client)
    for example in examples(page):
        if isinstance(example, str):
            exec(example, {"client": client, "hyperssc": hyperssc})
        elif page.name == ONLY_FLAGS or any(mark in word for word in example for mark in ELSEWHERE):
            assert not command.commands[example[1]].make_context(example[1], example[2:]).args
        else:
            monkeypatch.setattr(sys, "argv", example)
            assert not command.main(example[1:], standalone_mode=False)
            assert (
                "-o" not in example
                or "--dry-run" in example
                or Path(example[example.index("-o") + 1]).exists()
            )
            if example[1] == "sample":  # The user's part.
                points = pandas.read_csv(example[-1])
                points.assign(**{"class": points.cluster}).to_csv(
                    example[-1].replace(".", "-checked."), index=False
                )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
