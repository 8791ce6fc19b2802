"""The previews against the maps that the commands make, and the main path in Firefox."""

import numpy as np
import pytest

from chromium import canvas, download, opened, slide
from firefox import ENTER, firefox_path, launched_firefox, wait_for
from hyperssc._report.cluster_counts import steady_colours
from hyperssc._scoring import score_map
from hyperssc_storage.labels.label_files import labels_from_array
from pages import DESKTOP, answer, at_pixels, current_point, pixel_in, rows_of, run, text

SHAPE = 48, 60


@pytest.fixture(scope="module")
def page(browser, rounds):
    with opened(browser, rounds.first_page, **DESKTOP) as (page, problems):
        slide(page, 0)
        yield page
        assert not problems


def shown_colours(page):
    return at_pixels(canvas(page), SHAPE).astype(int) @ [1 << 16, 1 << 8, 1]


def test_slider_previews_the_map_that_its_command_makes(page, rounds, client, monkeypatch):
    monkeypatch.chdir(rounds.folder)
    own = shown_colours(page)
    assert [page.locator("#count").get_attribute(end) for end in ("min", "max")] == ["2", "24"]
    page.locator("#count").fill("4")
    assert text(page, "badge") == "Preview of 4 clusters"
    shown = shown_colours(page)
    assert set(shown.flat) < set(own.flat) and (shown == own).mean() > 0.6
    made = run(text(page, "count-command"), client)
    preview = np.unique(shown, return_inverse=True)[1].reshape(SHAPE)
    assert score_map(labels_from_array(preview, "preview"), made.labels)["oa"] > 0.95
    assert run(text(page, "count-report"), client) == "map-k4.html"
    page.locator("#count").fill("6")
    assert text(page, "badge") == "" and (shown_colours(page) == own).all()


def test_colours_stay_with_the_larger_part_of_a_split():
    cuts = np.array([[1, 1, 1, 0, 0], [2, 0, 0, 1, 1], [3, 2, 2, 0, 1]])
    colours = steady_colours(cuts, 1, own=np.array([0, 2, 2, 1, 1]), pixels=np.array([1, 2, 2, 1, 5]))
    assert colours.tolist() == [[2, 2, 2, 1, 1], [0, 2, 2, 1, 1], [0, 2, 2, 3, 1]]


def test_map_follows_the_answers_and_agrees_with_the_commands(page, rounds, client, monkeypatch):
    monkeypatch.chdir(rounds.folder)
    page.get_by_label("Label points").check()
    before, doubts = shown_colours(page), []
    for turn in range(18):
        answer(page, str(rounds.names[current_point(page)]))
        if turn == 0:
            assert "Preview" in text(page, "badge") and (shown_colours(page) != before).mean() > 0.6
        if turn in (1, 17):
            page.get_by_label("Doubt", exact=True).check()
            doubts.append(np.mean(shown_colours(page) >> 16))
            page.get_by_label("Preview", exact=True).check()
    assert doubts[1] < 0.6 * doubts[0]
    made = run(download(page, "points", rounds.folder)[1], client)
    colours = np.array([0, *(int(colour[1:], 16) for _, colour in sorted(made.class_colours.items()))])
    assert (shown_colours(page) == colours[made.values("labels")]).mean() > 0.9


def test_the_pages_regression_is_the_dense_one(page, page_script):
    rng = np.random.default_rng(0)
    factor, rest = rng.normal(size=(30, 5)), rng.random(30)
    atoms, targets, noise = rng.permutation(30)[:9], np.eye(3)[np.arange(9) % 3], rng.random(9)
    covariance = factor @ factor.T + np.diag(rest)
    system = covariance[np.ix_(atoms, atoms)] + np.diag(noise)
    weights = np.linalg.solve(system, targets)
    left_out = [
        system[~others][0, others] @ np.linalg.solve(system[np.ix_(others, others)], targets[others])
        for others in ~np.eye(9, dtype=bool)
    ]
    examples = [
        {"site": int(atom), "targets": row.tolist(), "noise": variance}
        for atom, row, variance in zip(atoms, targets, noise.tolist(), strict=True)
    ]
    call = "([factor, rest, examples]) => regress({ factor: Float64Array.from(factor), rest }, examples, 30)"
    found = page.evaluate(
        f"{page_script('regression.js')}; {call}", [factor.ravel().tolist(), rest.tolist(), examples]
    )
    np.testing.assert_allclose(found["scores"], covariance[:, atoms] @ weights, atol=1e-9)
    np.testing.assert_allclose(found["leftOut"], left_out, atol=1e-9)


def test_the_wheel_over_the_confidence_map_scrolls_the_page(page):
    page.locator("#confidence canvas").hover()
    page.wait_for_timeout(400)
    start = page.evaluate("scrollY")
    page.mouse.wheel(0, -100)
    page.wait_for_function("(start) => scrollY < start", arg=start)
    assert page.locator(".zoomed").count() == 0


@pytest.mark.skipif(firefox_path() is None, reason="firefox is not on PATH")
def test_main_path_in_firefox(rounds, tmp_path):
    picture, answers = "document.querySelector('#map canvas').toDataURL()", {}
    (tmp_path / "profile").mkdir()
    with launched_firefox(tmp_path / "profile", downloads=tmp_path) as firefox:
        firefox.open(rounds.first_page)
        firefox.type("#legend [type=text]", "Maïs")
        firefox.click("[name=task][value=points]")
        before = firefox.evaluate(picture)
        while len(set(answers.values())) < 3:
            pixel = pixel_in(firefox.text("#point-place"))
            answers[pixel] = str(rounds.names[pixel])
            firefox.type("#answer", answers[pixel] + ENTER)
        assert "Preview" in firefox.text("#badge") and firefox.evaluate(picture) != before

        firefox.open(rounds.first_page)
        assert firefox.text("#named-count") == "1 of 6 named"
        firefox.click("#download-points")
        path = tmp_path / "points.csv"
        rows = wait_for(lambda: path.exists() and rows_of(path))
    assert {(int(row["row"]), int(row["column"])): row["class"] for row in rows if row["class"]} == answers
