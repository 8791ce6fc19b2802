import json
import re
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import typer
import xarray
from rasterio.transform import Affine

import hyperssc
from harness import command_json, field_scene, run_command, snapshot, stored
from hyperssc._cli import _app
from hyperssc_storage.core.errors import InputError

TRANSFORM = Affine(30, 0, 500_000, 0, -30, 4_100_000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A georeferenced scene with a hole and a dead band, its truth, and its map."""
    folder = tmp_path_factory.mktemp("command")
    cube, truth = field_scene()
    cube[:4, :7], cube[..., 5], truth[:4, :7] = -9999, -9999, 0
    profile = {"count": 24, "height": 30, "width": 40, "dtype": "float32", "nodata": -9999}
    with rasterio.open(folder / "scene.tif", "w", crs="EPSG:32611", transform=TRANSFORM, **profile) as file:
        file.write(cube.transpose(2, 0, 1))
    np.save(folder / "truth.npy", truth)
    np.save(folder / "turned.npy", truth.T)
    np.save(folder / "empty.npy", np.full((12, 12, 5), np.nan))
    np.save(folder / "two.npy", np.random.default_rng(0).random((2, 6))[truth % 2])
    (folder / "broken.npy").write_bytes(b"\x93NUMPY nonsense")
    (folder / "thesis.zarr").mkdir()
    (folder / "thesis.zarr" / "chapter.txt").write_text("years of work")
    summary = command_json("cluster", "scene.tif", "-k", 3, "-o", "map.tif", cwd=folder)
    assert (summary["method"], summary["n_clusters"], summary["resumed"]) == ("auto", 3, False)
    assert {"features", "cut", "write"} <= set(summary["seconds"])
    return folder


@pytest.fixture
def in_process(monkeypatch):
    """Runs the command without a process of its own, which would take seconds to start."""
    monkeypatch.setattr("hyperssc._cli.clustering.prepare_workers", lambda recipe: None)
    return lambda *words: typer.main.get_command(_app).main(list(map(str, words)), standalone_mode=False)


def test_help_imports_nothing_heavy():
    lines = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hyperssc", "--help"], capture_output=True, text=True
    )
    assert "cluster" in lines.stdout
    assert not {"numpy", "dask", "zarr"} & {
        line.rpartition("|")[2].strip() for line in lines.stderr.splitlines()
    }


def test_the_result_store_has_the_promised_form(folder):
    result = xarray.open_zarr(folder / "map.zarr", mask_and_scale=False)
    labels = result.labels.values
    assert result.labels.dims == ("y", "x")
    assert np.array_equal(labels == 0, np.load(folder / "truth.npy") == 0)
    assert result.pixels.values.tolist() == sorted(np.bincount(labels.ravel())[1:], reverse=True)
    assert (result.rio.crs.to_epsg(), result.rio.transform()) == (32611, TRANSFORM)
    assert result.attrs["format_version"] == 3

    cube = field_scene()[0]
    cube[..., 5] = np.nan
    for number in (1, 2, 3):
        np.testing.assert_allclose(
            result.spectra.sel(cluster=number), cube[labels == number].mean(0), rtol=1e-5
        )
        np.testing.assert_allclose(
            result.spread.sel(cluster=number), cube[labels == number].std(0), rtol=1e-3
        )


def test_the_map_is_right_and_lies_where_the_scene_does(folder):
    assert command_json("score", "map.zarr", "truth.npy", cwd=folder)["oa"] == 1
    assert (
        "100.00%" in run_command("score", "map.tif", "truth.npy", "--against", "map.zarr", cwd=folder).stdout
    )
    with rasterio.open(folder / "map.tif") as file:
        assert (file.crs.to_epsg(), file.transform) == (32611, TRANSFORM)
        np.testing.assert_array_equal(file.read(1), stored(folder / "map.zarr"))


def test_the_same_command_again_changes_nothing(folder):
    before = snapshot(folder / "map.zarr")
    assert command_json("cluster", "scene.tif", "-k", 3, "-o", "map.zarr", cwd=folder)["resumed"]
    assert snapshot(folder / "map.zarr") == before


def test_an_ingested_cube_is_understood_alike_and_gives_the_same_map(folder, tmp_path):
    run_command("ingest", folder / "scene.tif", "-o", tmp_path / "cube.zarr")
    original, copy = command_json("info", folder / "scene.tif"), command_json("info", tmp_path / "cube.zarr")
    assert (original["shape"], original["bad_bands"], original["crs"]) == ([30, 40, 24], [5], "EPSG:32611")
    for key in ("shape", "dtype", "nodata", "crs", "transform", "wavelengths_nm", "bad_bands"):
        assert original[key] == copy[key]
    run_command("cluster", tmp_path / "cube.zarr", "-k", 3, "-o", tmp_path / "map.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "map.npy"), stored(folder / "map.zarr"))


def test_methods_lists_parameters_with_defaults():
    listing = run_command("methods").stdout
    assert all(text in listing for text in ("auto:", "l2-ssc:", "beta=1000", "solver=exact"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("cluster missing.hdr -k 3 -o new.zarr", "missing.hdr"),
        ("cluster broken.npy -k 3 -o new.zarr", "broken.npy"),
        ("cluster scene.tif -k 1 -o new.zarr", "at least 2"),
        ("cluster scene.tif -o new.zarr", "-k"),
        ("cluster two.npy -k 3 -o new.zarr", "only 2 distinct"),
        ("cluster empty.npy -k 2 -o new.zarr", "no valid pixel"),
        ("cluster scene.tif -k 3 -o new.zarr --method magic", "Choose from: auto"),
        ("cluster scene.tif -k 3 -o new.zarr --method ssc --set gamma=1", "gamma"),
        ("cluster scene.tif -k 3 -o new.zarr --method ssc --set beta=-1", "above 0"),
        ("cluster scene.tif -k 3 -o new.zarr --memory-limit 100MB", "--memory-limit"),
        ("cluster scene.tif -k 2 -o new.zarr --labels truth.npy", "below the 3 classes"),
        ("cluster scene.tif -o new.zarr --labels turned.npy", "40"),
        ("cluster scene.tif -k 3 -o thesis.zarr --overwrite", "not a hyperssc result"),
        ("cluster scene.tif -k 3 -o scene.tif --overwrite", "is an input"),
        ("cluster scene.tif -k 3 -o truth.npy", "not written by hyperssc"),
        ("cluster scene.tif -k 3 -o map.jpg", ".zarr"),
        ("cluster scene.tif -k 4 -o map.zarr", "n_clusters"),
        ("cluster scene.tif empty.npy -k 3 -o new.zarr", "24 and 5 bands"),
        ("cluster scene.tif truth.npy -k 3 -o maps/", "bands of one scene"),
        ("cluster scene.tif -k 3 -o maps", ".zarr"),
        ("score map.zarr turned.npy", "40"),
        ("export thesis.zarr -o new.png", "not a result store"),
        ("apply map.zarr two.npy -o new.zarr", "bands"),
    ],
)
def test_a_mistake_names_its_cause_and_changes_nothing(folder, in_process, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(folder)
    before = snapshot(folder)
    with pytest.raises(InputError) as refusal:
        in_process(*words.split())
    assert cause in str(refusal.value)
    assert not capsys.readouterr().out
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("cluster missing.hdr -k 3 -o new.zarr", "missing.hdr"),
        ("cluster scene.tif -k 2 -o new.zarr --labels truth.npy", "below the 3 classes"),
    ],
)
def test_a_mistake_exits_with_2_before_or_after_the_workers_start(folder, words, cause):
    before = snapshot(folder)
    done = run_command(*words.split(), status=2, cwd=folder)
    assert cause in done.stderr
    assert not done.stdout
    assert snapshot(folder) == before


def test_a_campaign_is_described_planned_mapped_by_worker_processes_and_resumed(tmp_path, in_process, capsys):
    cube, truth = field_scene(30, 70)
    np.save(tmp_path / "line1.npy", cube[:, :40])
    np.save(tmp_path / "line2.npy", cube[:, 40:])
    in_process("info", tmp_path / "line*.npy")
    assert "A campaign of 2 scenes" in capsys.readouterr().out
    words = "cluster", tmp_path / "line*.npy", "-k", 3, "-o", tmp_path / "maps"
    in_process(*words, "--dry-run", "--json")
    assert json.loads(capsys.readouterr().out)["stages"]["scenes"] == 4
    assert not (tmp_path / "maps").exists()

    summary = command_json(*words, "--workers", 1)
    assert (summary["resumed"], list(summary["stores"])) == (False, ["line1", "line2"])
    labels = np.hstack([stored(store) for store in summary["stores"].values()])
    assert hyperssc.score(labels, truth)["oa"] == 1
    in_process(*words, "--json")
    assert json.loads(capsys.readouterr().out)["resumed"]
    in_process("apply", summary["stores"]["line1"], tmp_path / "*2.npy", "-o", f"{tmp_path}/next/")
    np.testing.assert_array_equal(stored(tmp_path / "next" / "line2.zarr"), labels[:, 40:])


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    np.save(tmp_path / "cube.npy", field_scene(20, 1100, 6)[0])
    script = "import hyperssc\nprint('start')\nprint(int(hyperssc.cluster('cube.npy', 3).labels.max()))\n"
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.stdout.split() == ["start", "3"], done.stderr


def test_the_demo_beats_kmeans_and_ends_with_its_report(tmp_path):
    lines = run_command("demo", "-o", tmp_path).stdout.splitlines()
    accuracy = {line.split()[0]: float(line.split()[1].rstrip("%")) for line in lines if "%" in line}
    assert accuracy["hyperssc"] > accuracy["k-means"] + 15
    assert lines[-1] == f"Report: {tmp_path / 'report.html'}"
    assert all((tmp_path / name).stat().st_size for name in ("map.tif", "map.png", "report.html"))
    offered = re.sub("</?span>", "", (tmp_path / "report.html").read_text())
    assert "hyperssc cluster scene.npy --labels points.csv -o map-labelled.zarr" in offered
