"""From clusters to classes in Chromium: type, reload, download, and run the commands that the page shows."""

import csv
import re

import numpy as np
import pytest

import hyperssc
from chromium import canvas, colours_across, download, opened, place, slide, traces
from harness import stored
from pages import DESKTOP, click_pixel, current_point, reload, report, run
from placed_scene import write_placed_scene

NAMES = {1: '=1+1, "eau"', 2: "<img src=x onerror=alert(1)>", 3: "forêt;-'@x", 4: "'+水田"}


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_placed_scene(tmp_path)


def test_names_and_answers_survive_a_reload_and_feed_the_commands(browser, client, scene, tmp_path):
    cube, truth = (values[:, 6:] for values in scene)
    first = run("hyperssc cluster scene.hdr --window 0:48,6:60 -k 4 -o map.zarr", client)
    labels = stored("map.zarr")
    with opened(browser, report(first, tmp_path / "report.html"), **DESKTOP) as (page, problems):
        slide(page, 0)
        fields = page.locator("#legend [type=text]")
        for place_in_legend, name in enumerate([NAMES[1], NAMES[2], NAMES[3], f" {NAMES[2].upper()}"]):
            fields.nth(place_in_legend).fill(name)
        page.locator("#legend [type=color]").nth(3).fill("#123456")
        shown = canvas(page)
        assert len(np.unique(shown[shown[..., 3] == 255], axis=0)) == 3

        page.get_by_label("Label points").check()
        for turn in range(12):
            row, column = current_point(page)
            np.testing.assert_allclose(traces(page, "point")[-1]["y"][:-1], cube[row, column], rtol=1e-3)
            offered = page.locator("#classes").get_by_text(NAMES[truth[row, column]], exact=True)
            if turn % 2 and offered.count():
                offered.click()
            else:
                page.locator("#answer").fill(NAMES[truth[row, column]])
                page.locator("#answer").press("Enter")
        taken = hyperssc.suggest("map.zarr", 12)[["row", "column"]].values
        free = next(
            spot for spot in np.ndindex(9, 9) if np.abs(taken - np.add(spot, 20)).max(axis=1).min() > 1
        )
        row, column = np.add(free, 20).tolist()
        click_pixel(page, row, column, truth.shape)
        assert current_point(page) == (row, column)
        page.locator("#answer").fill(NAMES[truth[row, column]])

        reload(page)
        assert page.locator("#answered-count").text_content() == "13 of 13 answered"
        points_file, cluster_command = download(page, "points", tmp_path)
        page.get_by_label("Name clusters").check()
        assert page.locator("#named-count").text_content() == "4 of 4 named, 3 classes"
        names_file, relabel_command = download(page, "names", tmp_path)
        assert page.locator("img").count() == 0 and not problems

    for path in (points_file, names_file):
        cells = [cell for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for cell in row]
        assert not any(re.search("(^|;)[=+@-]", cell) for cell in cells)
    named = run(relabel_command, client)
    assert named.class_names == {number: NAMES[number] for number in (1, 2, 3)}
    assert named.class_colours[2] == "#123456"
    np.testing.assert_array_equal(named.values("labels"), np.where(labels == 4, 2, labels))

    labelled = run(cluster_command, client)
    assert labelled.class_colours[list(labelled.class_names.values()).index(NAMES[2]) + 1] == "#123456"
    names = np.array([labelled.class_names.get(number) for number in range(5)])[labelled.values("labels")]
    assert (names == np.array([None, *NAMES.values()])[truth]).mean() > 0.97

    # The next round's download holds the first round's answers too.
    with opened(browser, report(labelled, tmp_path / "next.html"), **DESKTOP) as (page, problems):
        page.get_by_label("Label points").check()
        page.locator("#classes button").first.click()
        earlier = set(points_file.read_text("utf-8-sig").splitlines())
        rows = list(csv.DictReader(download(page, "points", tmp_path)[0].read_text("utf-8-sig").splitlines()))
    answers = {(row["row"], row["column"], row["class"]) for row in rows if row["class"]}
    assert len(answers) == 14
    assert answers > {
        (row["row"], row["column"], row["class"]) for row in csv.DictReader(sorted(earlier)[::-1])
    }


def test_a_large_scene_gets_true_colour_and_sharp_close_ups_from_its_input(
    browser, client, scene, tmp_path, monkeypatch
):
    cube, _ = scene
    monkeypatch.setattr("hyperssc._scene.preview._PREVIEW_PIXELS", 200)
    monkeypatch.setattr("hyperssc._scene.preview.SAMPLE_VALUES", 5_000)
    result = run("hyperssc cluster scene.hdr -k 4 -o map.zarr", client)
    with opened(browser, report(result, tmp_path / "report.html"), **DESKTOP) as (page, problems):
        slide(page, 100)
        false_colours = colours_across(page)
        page.get_by_label("True colour").check()
        assert [colour[:2] for colour in colours_across(page)] == [colour[1:] for colour in false_colours]

        page.get_by_label("Label points").check()
        row, column = current_point(page)
        np.testing.assert_allclose(traces(page, "point")[-1]["y"][:-1], cube[row, column], rtol=1e-6)
        close_up = canvas(page, "point")
        limits = [
            np.take(result.attributes_of("preview/rgb")[end], [1, 2, 3]) for end in ("darkest", "brightest")
        ]
        expected = 255 * (cube[row, column, [8, 4, 2]] - limits[0]) / (limits[1] - limits[0])
        np.testing.assert_allclose(
            close_up[len(close_up) // 2, len(close_up) // 2, :3], expected.clip(0, 255), atol=1.1
        )

        (tmp_path / "scene.img").unlink()
        report(result, tmp_path / "report.html")
        reload(page)
        assert "a like pixel nearby" in page.locator("#point-curves").text_content()
        np.testing.assert_allclose(traces(page, "point")[-1]["y"][:-1], cube[row, column], atol=0.2)
        assert not problems


def test_most_alike_pair_is_compared_and_merged(browser, make_result, tmp_path):
    spectra = np.repeat([[1.0], [5.0], [1.125]], 8, axis=1)
    result = make_result(np.tile(np.repeat([1, 2, 3], 20), (30, 1)), spectra=spectra)
    with opened(browser, report(result, tmp_path / "report.html"), **DESKTOP) as (page, problems):
        slide(page, 0)
        first, second, third = colours_across(page)
        pair = page.locator("#alike li").first
        assert pair.inner_text().split() == ["1", "3", "0.5", "σ", "·", "0.0°"]
        pair.locator("button").click()
        assert colours_across(page) == [first, third]
        page.keyboard.press("Escape")
        pair.locator("input").fill("grass")
        assert colours_across(page) == [first, second]
        page.get_by_label("Label points").check()
        assert "--method auto" in page.locator("#points .warning").text_content()
        for across in (0.2, 0.8):
            page.mouse.click(*place(page, across))
        page.locator("#classes button").click()
        assert page.locator("#point-title").text_content() == "Point 1 of 2"
        page.get_by_role("button", name="Remove").click()
        assert page.locator("#answered-count").text_content() == "1 of 1 answered"
        assert not problems
