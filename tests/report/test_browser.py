"""The page in headless Chromium. Every test also fails on a network request or a console error."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

from chromium import canvas, colours_across, drag, opened, place, slide, traces
from hyperssc._report import write_report
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.palette import palette
from hyperssc_storage.labels.label_files import labels_from_array

HOSTILE_NAMES = (
    "</script><img src=x onerror=alert(1)>",
    "<a href='x'>link</a><b>b</b>&amp;",
    "%{y} {{ 7*7 }} $\\frac$ <!--",
)
HOSTILE_COMMAND = ["hyperssc", "cluster", "my <i>scene; $(x) 'a'.hdr", "-k", "3"]
SCENE = (200, 200, 200)
# Class numbers with holes, one of them past a byte.
NUMBERS = (2, 5, 300)
FIRST, SECOND, THIRD = (tuple(palette(300)[number - 1]) for number in NUMBERS)


@pytest.fixture(scope="module")
def stripes(make_result, tmp_path_factory):
    """Three upright stripes of 20 columns; the last 3 of the 30 rows have no data."""
    labels = np.tile(np.repeat(NUMBERS, 20), (30, 1))
    labels[27:] = 0
    truth = np.tile(np.repeat([1, 2, 3], [15, 25, 20]), (30, 1))
    spectra = np.repeat([[1.0], [2.0], [3.0]], 8, axis=1)
    spectra[:, 3] = np.nan
    convergence = {
        "converged": False,
        "iterations": 3,
        "tolerance": 1e-4,
        "residuals": {"primal": [1, 0.1, 0.01]},
    }
    result = make_result(
        labels,
        spectra=spectra,
        wavelengths=range(400, 1200, 100),
        confidence=np.where(labels > 0, labels == 300, np.nan),
        georeference=Georeference("EPSG:32633", (30, 0, 500_000, 0, -30, 0)),
        class_names=dict(zip(map(str, NUMBERS), HOSTILE_NAMES, strict=True)),
        input="<img src=x>&lt;.hdr",
        notes=[HOSTILE_NAMES[0]],
        command=HOSTILE_COMMAND,
        seconds={"start": 1.0, "code": 2.5, "paint": 0.5},
        diagnostics={
            "convergence": convergence,
            "k_candidates": [{"k": 3, "score": 0.9}, {"k": 2, "score": 0.4}],
        },
    )
    named = replace(labels_from_array(truth, "truth"), class_names=dict(enumerate(HOSTILE_NAMES, 1)))
    path = tmp_path_factory.mktemp("page") / "report.html"
    write_report(result, str(path), truth=named, overwrite=False)
    return path


@pytest.fixture(scope="module")
def desktop(browser, stripes):
    with opened(browser, stripes, viewport={"width": 1200, "height": 800}) as page_and_problems:
        yield page_and_problems


@pytest.fixture
def page(desktop):
    """The whole scene as a map, with nothing chosen."""
    page, problems = desktop
    page.locator("#map canvas").press("0")
    page.keyboard.press("Escape")
    slide(page, 0)
    page.evaluate("scrollTo(0, 0)")
    yield page
    assert not problems


def test_map_has_the_colours_of_the_exports_and_clear_no_data(page):
    assert colours_across(page) == [FIRST, SECOND, THIRD]
    assert (canvas(page)[..., 3] == 0).mean() == pytest.approx(0.1, abs=0.01)


def test_slider_and_divider_uncover_the_scene(page):
    slide(page, 50)
    assert colours_across(page) == [SCENE, SECOND, THIRD]
    drag(page, place(page, 0.5), place(page, 0.8))
    assert colours_across(page) == [SCENE, THIRD]
    assert page.locator("#slider").input_value() == "80"
    page.locator("#slider").press("End")
    assert colours_across(page) == [SCENE]


def test_wheel_zooms_on_the_pointer_and_dragging_pans(page):
    page.mouse.move(*place(page, 0.95))
    page.mouse.wheel(0, -240)
    assert colours_across(page) == [SECOND, THIRD]
    drag(page, place(page, 0.1), place(page, 0.9))
    assert colours_across(page) == [FIRST, SECOND]
    assert page.locator("[aria-pressed=true]").count() == 0


def test_keyboard_and_buttons_zoom_and_pan_both_maps(page):
    unsure, sure = (0x44, 0x01, 0x54), (0xFD, 0xE7, 0x25)
    assert colours_across(page, "confidence") == [unsure, sure]
    page.locator("#map").get_by_label("Zoom in", exact=True).click()
    page.locator("#map canvas").press("+")
    assert (colours_across(page), colours_across(page, "confidence")) == ([SECOND], [unsure])
    for _ in range(4):
        page.keyboard.press("ArrowRight")
    assert colours_across(page) == [SECOND, THIRD]
    page.locator("#map").get_by_label("Fit the whole scene").click()
    assert colours_across(page) == [FIRST, SECOND, THIRD]


def test_choosing_a_cluster_highlights_it_on_the_map_and_among_the_spectra(page):
    page.locator("#legend button.entry").nth(1).click()
    assert colours_across(page) == [SECOND]
    drawn = traces(page, "spectra")
    coloured = [trace["line"]["color"] == f"#{bytes(SECOND).hex()}" for trace in drawn if "line" in trace]
    assert coloured == [False, False, True]
    assert [set(trace["y"]) for trace in drawn if "fill" in trace] == [{1.75, 2.25, None}]

    page.mouse.click(*place(page, 0.755, 0.41))
    assert colours_across(page) == [SECOND, THIRD]
    readout = f"Row 12, column 45 · {HOSTILE_NAMES[2]} · confidence 1.00"
    assert page.locator("#map .readout").text_content() == readout
    page.get_by_text("Show all").click()
    assert colours_across(page) == [FIRST, SECOND, THIRD]


def test_legend_charts_and_tables_hold_the_results_figures(page):
    assert page.locator("#legend button.entry").first.inner_text().split("\n")[-2:] == ["33.3%", "48.6 ha"]
    assert traces(page, "spectra")[-1]["x"] == [400, 500, 600, None, 800, 900, 1000, 1100, None]
    assert traces(page, "confidence")[0]["y"] == [0, 0, 1]
    assert traces(page, "confusion")[0]["text"] == [
        ["405", "", "", "45"],
        ["135", "540", "", "75"],
        ["", "", "540", "60"],
    ]
    assert page.locator(".figures dd").first.inner_text() == "82.5%"
    assert page.locator("tbody tr").nth(1).locator("td").all_inner_texts()[1:] == ["750", "72.0%", "100.0%"]
    assert traces(page, "time")[0]["y"] == ["start", "code", "paint"]
    assert traces(page, "convergence")[0]["y"] == [1, 0.1, 0.01]
    assert "Stopped without converging after 3 iterations" in page.locator("#convergence").inner_text()
    assert traces(page, "candidates")[0]["y"] == [0.4, 0.9]


def test_names_stay_text(page):
    assert page.locator("h1").inner_text() == "<img src=x>&lt;.hdr"
    assert [text.partition(" ")[2] for text in page.locator("tbody th").all_inner_texts()] == [*HOSTILE_NAMES]
    assert [field.input_value() for field in page.locator("#legend [type=text]").all()] == [*HOSTILE_NAMES]
    assert shlex.split(page.locator("#command").inner_text()) == HOSTILE_COMMAND
    for chart, point in (
        ("spectra", {"curveNumber": 4, "pointNumber": 1}),
        ("confidence", {"curveNumber": 0, "pointNumber": 1}),
    ):
        page.evaluate("([id, point]) => Plotly.Fx.hover(id, [point])", [f"{chart}-chart", point])
        assert HOSTILE_NAMES[1] in page.locator(f"#{chart}-chart .hoverlayer:has(text)").text_content()
    ticks = page.locator("#confusion-chart .ytick").all_text_contents()
    assert [tick[:15] for tick in ticks] == [name[:15] for name in HOSTILE_NAMES]
    assert page.locator("img, b, i, text a").count() == 0


def test_policy_stops_a_script_that_is_not_the_pages_own(page, desktop):
    page.evaluate("document.head.append(Object.assign(document.createElement('script'), {text: 'ran = 1'}))")
    assert page.evaluate("window.ran") is None
    assert "Content Security Policy" in desktop[1].pop()


def test_long_strip_on_a_phone_opens_legibly_and_follows_fingers(browser, make_result, tmp_path):
    labels = np.tile(np.repeat(NUMBERS, 20), (20_000, 1))
    write_report(make_result(labels, step=2), str(tmp_path / "strip.html"), truth=None, overwrite=False)
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}
    with opened(browser, tmp_path / "strip.html", **phone) as (page, problems):
        device = page.context.new_cdp_session(page)

        def touch(*moments):
            for kind, fingers in zip(("touchStart", "touchMove", "touchEnd"), (*moments, ()), strict=True):
                points = [dict(zip("xy", place(page, across, 0.7), strict=True)) for across in fingers]
                device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

        slide(page, 0)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("#confidence, #accuracy, #convergence").count() == 0
        assert (canvas(page)[..., 3] == 255).mean() > 0.5
        assert colours_across(page) == [FIRST, SECOND, THIRD]
        touch((0.45, 0.55), (0.15, 0.85))
        assert colours_across(page) == [SECOND]
        touch((0.9,), (0.2,))
        assert colours_across(page) == [SECOND, THIRD]
        page.touchscreen.tap(*place(page, 0.92, 0.7))
        page.wait_for_selector("[aria-pressed=true]")
        assert colours_across(page) == [THIRD]
        assert not problems
