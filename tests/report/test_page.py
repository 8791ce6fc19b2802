"""The file that `write_report` makes: its size, its destination and its record of the run."""

import html
import json
import re
import tracemalloc

import fsspec
import numpy as np
import pytest

import hyperssc
from harness import field_scene
from hyperssc._cli.results import report
from hyperssc._report import write_report
from hyperssc._report.accuracy import accuracy_of
from hyperssc._report.legend import legend_of
from hyperssc._report.next_commands import NextCommands
from hyperssc._report.overview import map_overview
from hyperssc._report.points import points_to_label
from hyperssc._report.run_record import convergence_of
from hyperssc._report.wording import area_in_words
from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.labels.label_files import labels_from_array
from hyperssc_storage.stores.result_store import GIVEN_LABELS, Result
from hyperssc_storage.work.scratch import Folder


@pytest.fixture(scope="module")
def small(make_result):
    return make_result(np.arange(15).reshape(3, 5) % 3 + 1)


def test_pure_noise_of_255_clusters_stays_under_10_mb(make_result, tmp_path):
    rng, shape = np.random.default_rng(0), (2048, 2048)
    names = {str(number): "<&>\U0001f332" * 500 for number in range(1, 256)}
    convergence = {"converged": True, "iterations": 50_000, "tolerance": 1e-4}
    result = make_result(
        rng.integers(1, 256, shape, np.uint8),
        spectra=rng.random((255, 2000)),
        confidence=rng.random(shape, np.float32),
        preview=rng.integers(0, 256, (1024, 1024, 3), np.uint8),
        step=2,
        class_names=names,
        diagnostics={"convergence": {**convergence, "residuals": {"primal": rng.random(50_000).tolist()}}},
    )
    write_report(result, str(tmp_path / "noise.html"), truth=result.labels, overwrite=False)
    page = (tmp_path / "noise.html").read_bytes()
    assert len(page) < 10_000_000
    rasters = json.loads(re.search(rb'id="rasters">(.*?)</script>', page)[1])
    assert rasters["map"]["step"] == 2
    assert "The map is shown at 1/2 of its resolution." in page.decode()


def test_overview_takes_every_nth_pixel_without_holding_the_map(make_result):
    rows, columns = np.ogrid[:9000, :2100]
    labels = (rows % 7).astype(np.uint8) + (columns % 11).astype(np.uint8)
    result = make_result(labels, step=8)
    tracemalloc.start()
    overview = map_overview(result, 120_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(overview.values, labels[::13, ::13])
    assert peak < labels.size / 2


def test_only_an_earlier_report_is_replaced_without_overwrite(small, tmp_path):
    path = tmp_path / "page.html"
    path.write_text("<p>My notes on hyperssc</p>")
    with pytest.raises(InputError, match=r"not written by hyperssc.*--overwrite"):
        write_report(small, str(path), truth=None, overwrite=False)
    assert path.read_text() == "<p>My notes on hyperssc</p>"
    write_report(small, str(path), truth=None, overwrite=True)
    write_report(small, str(path), truth=small.labels, overwrite=False)
    assert "100.0% overall accuracy" in path.read_text(encoding="utf-8")
    path.write_bytes(path.read_bytes().replace(b"<h2>Run", b"<h2>My run"))
    with pytest.raises(InputError, match="edited"):
        write_report(small, str(path), truth=None, overwrite=False)


@pytest.mark.parametrize(("name", "remedy"), [("map.tif", "End it in .html"), ("absent/a.html", "Create it")])
def test_unusable_destination_is_refused(small, tmp_path, name, remedy):
    with pytest.raises(InputError, match=remedy):
        write_report(small, str(tmp_path / name), truth=None, overwrite=True)
    assert not list(tmp_path.iterdir())


def test_full_disk_leaves_the_old_file(small, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("No space left on device")

    (tmp_path / "page.html").write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(RunError, match="No space"):
        write_report(small, str(tmp_path / "page.html"), truth=None, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_destination_may_be_a_url(small):
    write_report(small, "memory://reports/page.html", truth=None, overwrite=False)
    assert fsspec.filesystem("memory").cat("reports/page.html").rstrip().endswith(b"</html>")


def test_python_call_in_the_report_repeats_the_run(client, tmp_path):
    cube, truth = field_scene()
    store, settings = tmp_path / "map.zarr", {"method": "fcm", "parameters": {"fuzziness": 1.5}, "seed": 7}
    first = hyperssc.cluster(cube, 3, client=client, store=store, **settings)
    np.save(tmp_path / "truth.npy", truth)
    report(str(store), str(tmp_path / "page.html"), truth=str(tmp_path / "truth.npy"))
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "100.0% overall accuracy" in page
    with client.as_current():
        again = eval(html.unescape(re.search(r'id="command">(.*?)</pre>', page, re.S)[1]))
    assert again.attrs["request"] == first.attrs["request"]


def test_next_commands_keep_the_reading_flags_of_a_format_1_result(make_result, tmp_path):
    command = [
        "hyperssc",
        "cluster",
        "a b.hdr",
        "--window=0:1,0:2",
        "-k",
        "2",
        "--drop-bands",
        "3",
        "-o",
        "x.zarr",
    ]
    result = make_result(np.array([[1, 2]]), input=str(tmp_path / "a b.hdr"), command=command)
    del result.attributes["reading"]
    assert (
        NextCommands(result, str(tmp_path))
        .cluster_with_labels()
        .command.startswith(
            "hyperssc cluster 'a b.hdr' --window 0:1,0:2 --drop-bands 3 --labels points.csv -o "
        )
    )


def test_a_sieved_result_of_format_2_says_how_many_answers_it_lost(rounds):
    result = Result(str(rounds.second.store))
    del result._members[GIVEN_LABELS]
    points = points_to_label(result)
    assert len(points.given) == len(rounds.answers) - 1
    assert "lacks 1 of the earlier answers" in points.notes[0]


def test_a_later_rounds_command_leaves_the_result_that_it_came_from(make_result, tmp_path):
    result = make_result(
        np.array([[1, 2]]), reading={"locations": ["/a.tif"], "options": {"mask": ["/b", "/c"]}}
    )
    result.store = Folder(str(tmp_path / "map-labelled-2.zarr"))
    assert NextCommands(result, str(tmp_path)).cluster_with_labels().command == (
        "hyperssc cluster /a.tif --mask /b --mask /c --labels points.csv -o map-labelled-3.zarr --overwrite"
    )


def test_truth_of_many_classes_shows_the_largest(make_result):
    truth = np.r_[np.arange(1, 401), np.full(100, 400)].reshape(20, 25)
    result = make_result(1 + (truth == 400))
    accuracy = accuracy_of(result, labels_from_array(truth, "truth"), legend_of(result))
    assert (len(accuracy.rows), accuracy.classes_left_out) == (255, 145)
    assert (accuracy.rows[-1].number, accuracy.rows[-1].clusters[0].number) == (400, 2)
    assert [sum(counts) for counts in accuracy.confusion] == [row.pixels for row in accuracy.rows]


def test_residuals_that_a_log_axis_cannot_show_are_left_out(make_result):
    residuals = {"primal": [1.0, 0.0, float("nan"), 0.5], "dual": [0.0], "gap": []}
    result = make_result(np.array([[1, 2]]), diagnostics={"convergence": {"residuals": residuals}})
    assert convergence_of(result)["residuals"] == {"primal": [(1, 1.0), (4, 0.5)]}


@pytest.mark.parametrize(
    ("area", "whole", "text"),
    [(0, 50, "0 m²"), (12e4, 1e6, "12.0 ha"), (9, 1e9, "0.00000900 km²"), (1.2e9, 2e9, "1,200 km²")],
)
def test_areas_share_the_unit_of_their_scene(area, whole, text):
    assert area_in_words(area, whole) == text
