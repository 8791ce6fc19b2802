"""Checking a map on a sample, against `assess`; and the page of a result of `change`."""

import re

import numpy as np
import pytest

import hyperssc
from chromium import canvas, download, opened, slide, traces
from hyperssc._report.sample_points import read_sample
from hyperssc._scoring.estimates import estimate
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.stores.result_store import Result
from pages import DESKTOP, answer, at_pixels, current_point, report, rows_of, text


@pytest.fixture(scope="module")
def sample(rounds):
    path = rounds.folder / "sample.csv"
    hyperssc.sample(str(rounds.second.store), 24, output=path)
    return path


@pytest.fixture(scope="module")
def page(browser, rounds, sample):
    path = report(rounds.second, rounds.folder / "check.html", points=str(sample))
    with opened(browser, path, **DESKTOP) as (page, problems):
        yield page
        assert not problems


def numbers_in(words):
    return [float(number.replace(",", "")) for number in re.findall(r"[\d,]+\.?\d*", words)]


def test_nothing_tells_the_maps_class_of_a_point(page, rounds):
    page.locator("#map canvas").hover()
    for words in (text(page, "point-place"), page.locator("#map .readout").text_content()):
        assert re.fullmatch(r"Row \d+, column \d+", words)
    assert [trace["line"]["color"] for trace in traces(page, "point")] == ["#111821"]
    blind = at_pixels(canvas(page), rounds.names.shape)
    page.get_by_label("See the map").check()
    slide(page, 100)
    assert (at_pixels(canvas(page), rounds.names.shape) == blind).all(axis=2).mean() > 0.9
    slide(page, 0)
    page.get_by_label("Check the map").check()
    np.testing.assert_array_equal(at_pixels(canvas(page), rounds.names.shape), blind)


def test_estimates_are_those_of_assess_on_the_download(page, rounds, sample, tmp_path):
    slips = {2: "Eau", 3: "ville.", 5: "?", 7: "Sable", 11: "Forêt", 12: "Maïs"}
    for turn in range(24):
        answer(page, slips.get(turn, str(rounds.names[current_point(page)])))
    path, command = download(page, "points", tmp_path)
    assert command == "hyperssc assess sieved.zarr sample-checked.csv"
    assert [row | {"class": ""} for row in rows_of(path)] == rows_of(sample)

    found = hyperssc.assess(str(rounds.second.store), path)
    assert found["oa"] < 0.95
    assert numbers_in(text(page, "overall")) == pytest.approx(
        [100 * found["oa"], 100 * found["oa_ci"]], abs=0.051
    )
    assert page.locator("#estimate-rows th").all_text_contents() == found["names"]
    for place, row in enumerate(page.locator("#estimate-rows tr").all()):
        points, users, producers, _, hectares = map(numbers_in, row.locator("td").all_text_contents())
        assert points == [found["points"][place]]
        for shown, key, scale in (
            (users, "users", 100),
            (producers, "producers", 100),
            (hectares, "hectares", 1),
        ):
            wanted = [
                scale * found[name][place] for name in (key, f"{key}_ci") if found[name][place] is not None
            ]
            assert shown == pytest.approx(wanted, abs=0.051)
    assert "no class of the map: Sable" in text(page, "estimate-warnings")


def test_the_pages_estimator_is_the_commands_on_thin_samples_too(page, page_script):
    rng = np.random.default_rng(0)
    cases = [
        (rng.poisson(mean, (4, 4)) + np.diag([1, 0, 0, 0]), rng.random(4)) for mean in [0.15, 0.4, 9] * 5
    ]
    call = "(cases) => cases.map((each) => estimate(...each))"
    given = [[counts.tolist(), sizes.tolist()] for counts, sizes in cases]
    for case, found in zip(
        cases, page.evaluate(f"{page_script('estimates.js')}; {call}", given), strict=True
    ):
        wanted = vars(estimate(*case))
        np.testing.assert_allclose(found["overall"], [wanted["oa"], wanted["oa_ci"]], atol=1e-7)
        for key in ("users", "producers", "share"):
            shown = [figures[key] for figures in found["classes"]]
            np.testing.assert_allclose(shown, np.c_[wanted[key], wanted[f"{key}_ci"]], atol=1e-7)


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        ("row,column,class\n5,5,\n48,0,\n", "Line 3 .* names no pixel"),
        ("row,column,class\n5,,\n", "Line 2 .* names no pixel"),
        ("row,column,class\n0,59,\n", "has no class"),
        ("row,column,x,y,class\n5,5,500465,4099835,\n", "x and y that are not its row and column"),
        ("row,column,class\n", "no points"),
        ("x,y,class\n1,2,\n", "row, column and class"),
    ],
)
def test_points_that_are_not_this_maps_are_refused(rounds, tmp_path, table, fault):
    (tmp_path / "points.csv").write_text(table)
    with pytest.raises(InputError, match=fault):
        report(rounds.second, tmp_path / "check.html", points=str(tmp_path / "points.csv"))


def test_points_that_are_no_random_sample_get_a_warning(rounds, sample, tmp_path):
    hyperssc.suggest(str(rounds.second.store), 12, tmp_path / "suggested.csv")
    files = sample, tmp_path / "suggested.csv", rounds.folder / "answers.csv"
    drawn, suggested, trained = (" ".join(read_sample(rounds.second, str(file)).notes) for file in files)
    assert "suggested" in suggested and "suggested" not in drawn
    assert f"{len(rounds.answers)} of the points trained the map" in trained


def test_the_pages_of_a_campaign_fill_in_one_table(browser, rounds, client, tmp_path):
    cube = hyperssc.open_cube(rounds.folder / "scene.hdr").values
    for stem, part in (("north", cube[4:24]), ("south", cube[24:])):
        np.save(tmp_path / f"{stem}.npy", part)
    hyperssc.cluster(
        [tmp_path / "north.npy", tmp_path / "south.npy"], 4, store=f"{tmp_path}/maps/", client=client
    )
    hyperssc.sample(tmp_path / "maps", 12, tmp_path / "sample.csv")
    hyperssc.report(tmp_path / "maps", tmp_path / "page.html", points=tmp_path / "sample.csv")
    with browser.new_context(**DESKTOP) as window:
        for stem, number in (("north", "1"), ("south", "Cluster 2")):
            with opened(window, tmp_path / f"page-{stem}.html") as (page, _):
                answer(page, number)
                path, command = download(page, "points", tmp_path)
    assert command == "hyperssc assess maps/ sample-checked.csv"
    assert {row["scene"]: row["class"] for row in rows_of(path) if row["class"]} == {
        "north": "1",
        "south": "2",
    }


def test_a_change_shows_its_from_to_table(browser, rounds, client, tmp_path):
    before, store = str(rounds.folder / "classes.zarr"), str(tmp_path / "change.zarr")
    hyperssc.change(before, str(rounds.second.store), store=store, client=client)
    change = Result(store).attributes["change"]
    with opened(browser, report(Result(store), tmp_path / "change.html"), **DESKTOP) as (page, problems):
        assert page.locator("#change tbody th").all_text_contents() == [*change["names_before"], "All"]
        cells = [sum(numbers_in(cell)) for cell in page.locator("#change td").all_text_contents()]
        hectares = np.array(change["hectares"])
        np.testing.assert_allclose(
            np.reshape(cells, (5, 5))[:4], np.c_[hectares, hectares.sum(axis=1)], atol=0.006
        )
        assert page.locator("#spectra, #alike, [value=points]").count() == 0 and not problems
