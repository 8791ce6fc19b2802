"""Nothing that is typed on the page is lost or changed. The tests share a page for each of two rounds."""

import json

import numpy as np
import pytest

from chromium import canvas, download, opened, slide
from hyperssc_storage.labels.classes import class_key
from hyperssc_storage.labels.point_tables import _class_cell
from pages import (
    answer,
    at_pixels,
    click_pixel,
    current_point,
    downloaded,
    pixel_in,
    reload,
    report,
    run,
    start_afresh,
    text,
)

SHAPE = 48, 60


@pytest.fixture(scope="module")
def window(browser):
    context = browser.new_context(viewport={"width": 1366, "height": 625})
    yield context
    context.close()


@pytest.fixture(scope="module")
def first_tab(window, rounds):
    with opened(window, rounds.first_page) as page_and_problems:
        yield page_and_problems


@pytest.fixture(scope="module")
def second_tab(window, rounds):
    with opened(window, report(rounds.second, rounds.folder / "second.html")) as page_and_problems:
        yield page_and_problems


def fresh(tab, task):
    page, problems = tab
    page.bring_to_front()
    start_afresh(page)
    page.get_by_label(task).check()
    slide(page, 0)
    yield page
    assert not problems


@pytest.fixture
def naming(first_tab):
    yield from fresh(first_tab, "Name clusters")


@pytest.fixture
def page(first_tab):
    yield from fresh(first_tab, "Label points")


@pytest.fixture
def second_round(second_tab):
    yield from fresh(second_tab, "Label points")


def values(page, selector):
    return page.locator(selector).evaluate_all("(fields) => fields.map((field) => field.value)")


def names(page):
    return values(page, "#legend [type=text]")


def name(page, **given):
    for place, typed in given.items():
        page.locator("#legend [type=text]").nth(int(place[1:])).fill(typed)


def pairs(page):
    return {
        tuple(json.loads(item.get_attribute("data-places"))): item for item in page.locator("#alike li").all()
    }


def class_colours(page):
    return dict(
        zip(values(page, "#class-key [type=text]"), values(page, "#class-key [type=color]"), strict=True)
    )


def answers_in(rows):
    return {(int(row["row"]), int(row["column"])): row["class"] for row in rows if row["class"]}


def test_two_tabs_keep_each_others_work(page, window, rounds):
    with opened(window, rounds.first_page) as (other, _):
        page.bring_to_front()
        answer(page, *["Eau", "Forêt"] * 6)
        other.get_by_label("Name clusters").check()
        name(other, p0="Ville")
        other.locator("#answered-count", has_text="12 of").wait_for(state="attached")
    reload(page)
    assert (text(page, "answered-count"), names(page)[0]) == ("12 of 18 answered", "Ville")


def test_work_of_an_earlier_versions_page_is_taken_over(page):
    old = {"names": ["Eau", *[""] * 5], "colours": ["#123456", *[None] * 5], "points": [[30, 31, "Pré"]]}
    identity = json.loads(text(page, "data"))["identity"]
    page.evaluate("(entry) => localStorage.setItem(...entry)", [f"hyperssc:{identity}", json.dumps(old)])
    reload(page)
    assert (names(page)[0], values(page, "#legend [type=color]")[0]) == ("Eau", "#123456")
    assert list(class_colours(page)) == ["Pré"]


def test_deleting_a_pairs_name_gives_the_old_names_back(naming):
    (first, second), item = next(iter(pairs(naming).items()))
    name(naming, **{f"p{first}": "Eau", f"p{second}": "Lac"})
    before = names(naming)
    item.locator("input").press("x")
    assert names(naming).count("x") == 2
    item.locator("input").blur()
    item.locator("input").press("End")
    item.locator("input").press("Backspace")
    assert names(naming) == before


def test_a_second_merge_keeps_the_first_and_a_chosen_colour(naming):
    found = pairs(naming)
    one, other = next((a, b) for a in found for b in found if len({*a, *b}) == 3)
    merged = sorted({*one, *other})
    naming.locator("#legend [type=color]").nth(merged[-1]).fill("#123456")
    found[one].locator("input").fill("Eau")
    found[other].locator("input").fill("Lac")
    assert [place for place, typed in enumerate(names(naming)) if typed] == merged
    assert {values(naming, "#legend [type=color]")[place] for place in merged} == {"#123456"}
    assert text(naming, "named-count") == "3 of 6 named, 4 classes"


def test_typed_names_show_everywhere_and_a_class_is_highlighted_whole(naming, rounds):
    name(naming, **{f"p{place}": "Eau" if place in (1, 4) else f"Sol {place}" for place in range(6)})
    for card in ("alike", "accuracy"):
        assert all(words[0] in "ES" for words in naming.locator(f"#{card} .mention").all_text_contents())
    naming.locator("#legend .entry").nth(4).click()
    shown = at_pixels(canvas(naming), SHAPE)
    np.testing.assert_array_equal(np.ptp(shown, axis=2) > 9, np.isin(rounds.first.values("labels"), (2, 5)))
    naming.keyboard.press("Escape")


def test_a_double_click_answers_one_point(page):
    answer(page, "Eau")
    page.locator("#classes button").dblclick()
    assert (text(page, "answered-count"), text(page, "point-title")) == ("2 of 18 answered", "Point 3 of 18")


def test_shift_enter_on_a_class_button_goes_back(page):
    answer(page, "Eau")
    page.locator("#classes button").press("Shift+Enter")
    assert (text(page, "answered-count"), text(page, "point-title")) == ("1 of 18 answered", "Point 1 of 18")


@pytest.mark.parametrize("by_mouse", [False, True])
def test_a_correction_replaces_the_old_answer(page, by_mouse):
    answer(page, "Forêt")
    if by_mouse:
        page.locator("#previous-point").click()
        page.locator("#answer").click()
    else:
        page.keyboard.press("Shift+Enter")
    page.keyboard.type("Eau")
    assert page.locator("#answer").input_value() == "Eau"


def test_undo_takes_back_a_whole_answer_and_returns_to_its_point(page):
    answer(page, "Forêt", "Eau")
    page.locator("#previous-point").click()
    page.locator("#answer").press_sequentially("Ville\n")
    page.keyboard.press("Control+z")
    assert (text(page, "point-title"), page.locator("#answer").input_value()) == ("Point 2 of 18", "Eau")
    page.locator("#undo").click()
    assert list(class_colours(page)) == ["Forêt"]
    page.locator("#redo").click()
    assert list(class_colours(page)) == ["Eau", "Forêt"]


def test_a_class_keeps_its_colour_beside_a_new_one_and_in_the_next_result(page, rounds, client, monkeypatch):
    monkeypatch.chdir(rounds.folder)
    answer(page, "Forêt", "Ville")
    page.get_by_label("Colour of Ville").fill("#123456")
    before = class_colours(page)
    # The second time, the command meets the result of the first.
    for new in ("Eau", "Blé"):
        answer(page, new)
        result = run(download(page, "points", rounds.folder)[1], client)
        colours = {result.class_names[number]: colour for number, colour in result.class_colours.items()}
        assert colours == class_colours(page) and before.items() < colours.items()
    assert len(set(colours.values())) == 4
    assert text(page, "points-report") == "hyperssc report map-labelled.zarr -o map-labelled.html"


def test_renaming_a_cluster_in_the_first_round_leaves_the_answers(page):
    page.get_by_label("Name clusters").check()
    name(page, p0="Eau")
    page.get_by_label("Label points").check()
    page.locator("#classes button").click()
    page.get_by_label("Name clusters").check()
    name(page, p0="Ombre")
    assert list(class_colours(page)) == ["Eau"]


def test_only_what_the_command_takes_counts_as_a_class(page):
    answer(page, "Eau", "?", "N/A", " eau.")
    assert page.locator("#classes button").all_text_contents() == ["Eau"]
    assert text(page, "answered-count") == "2 of 18 answered"
    assert page.locator("#download-points").is_disabled() and "two classes" in text(page, "obstacle")


def test_names_follow_the_rules_of_the_commands(page, page_script):
    typed = [
        "NA",
        "na",
        "#DIV/0!",
        "—",
        "3.0",
        "+3",
        "3",
        "nan",
        "Straße",
        "STRASSE.",
        "ΟΔΟΣ",
        "οδος",
        "ı",
        "I",
    ]
    typed += ["i", "Ｅａｕ", "e\u200bau ;", "Mai\u0308s", "MAÏS", "...", "ẞ", "ss", "1.20e+01"]
    script = page_script("class_names.js") + "; (names) => names.map((name) => classKey(answeredClass(name)))"
    assert page.evaluate(script, typed) == [class_key(_class_cell(each)) for each in typed]


def test_a_point_is_read_added_and_removed_by_keyboard_without_losing_ones_place(page, rounds):
    answer(page, "", "Eau")
    page.get_by_label("Zoom in", exact=True).first.focus()
    page.keyboard.press("Shift+Tab")
    for key in ("+", "+", "Shift+ArrowDown", "Shift+ArrowLeft"):
        page.keyboard.press(key)
    assert pixel_in(page.locator("#map .readout").text_content()) == (25, 29)
    page.keyboard.press("Enter")
    assert (current_point(page), text(page, "point-title")) == ((25, 29), "Point 19 of 19")
    page.keyboard.type("Ville\n")
    assert text(page, "point-title") == "Point 3 of 19"

    page.locator("#map canvas").press("0")
    click_pixel(page, 25, 29, SHAPE)
    page.locator("#remove-point").press("Enter")
    assert text(page, "point-title") == "Point 3 of 18"
    assert page.evaluate("document.activeElement.id") == "answer"


def test_sixteen_classes_show_on_a_small_screen(page):
    answer(page, *(f"Soybean {number:02} till" for number in range(16)))
    page.evaluate("scrollTo(0, 0)")
    are_on_top = """(buttons) => buttons.map((button) => {
        const { x, bottom, width } = button.getBoundingClientRect();
        return button.contains(document.elementFromPoint(x + width / 2, bottom - 2));
    })"""
    assert page.locator("#classes button").evaluate_all(are_on_top) == [True] * 16


def test_a_renamed_class_takes_its_answers_along(second_round, tmp_path):
    answer(second_round, "maïs")
    second_round.get_by_label("Name clusters").check()
    name(second_round, p2="Maize")
    second_round.get_by_label("Label points").check()
    classes = list(answers_in(downloaded(second_round, "points", tmp_path)).values())
    assert (classes.count("Maize"), set(classes)) == (3, {"Eau", "Forêt", "Maize", "Ville"})

    answer(second_round, "Blé")
    for old, new in (("Maize", "Corn"), ("Blé", "Wheat")):
        second_round.get_by_label(f"Name of the class {old}").fill(new)
        second_round.keyboard.press("Enter")
    classes = set(answers_in(downloaded(second_round, "points", tmp_path)).values())
    assert classes == {"Eau", "Forêt", "Corn", "Ville", "Wheat"}


def test_an_answer_that_the_sieve_moved_is_still_in_the_download(second_round, rounds, tmp_path):
    assert rounds.second.class_names[rounds.second.values("labels")[21, 33]] != rounds.answers[21, 33]
    assert answers_in(downloaded(second_round, "points", tmp_path)) == rounds.answers


def test_a_wrong_earlier_answer_is_found_and_corrected(second_round, rounds, tmp_path):
    shown = at_pixels(canvas(second_round), SHAPE)
    assert f"#{shown[21, 33].tobytes().hex()}" == class_colours(second_round)[rounds.answers[21, 33]]
    click_pixel(second_round, 21, 33, SHAPE)
    assert text(second_round, "point-title").startswith("Earlier answer")
    second_round.keyboard.type(f"{rounds.names[21, 33]}\n")
    corrected = rounds.answers | {(21, 33): rounds.names[21, 33]}
    assert answers_in(downloaded(second_round, "points", tmp_path)) == corrected


def test_points_that_an_earlier_round_skipped_come_last(page, second_tab):
    second = second_tab[0]
    atoms = {
        (row, column): atom
        for row, column, _, atom in json.loads(text(second, "data"))["points"]["suggested"]
    }
    answer(page, *[""] * 18)
    skipped = {atom for *_, atom in json.loads(text(page, "data"))["points"]["suggested"]}
    second.bring_to_front()
    reload(second)
    second.get_by_label("Label points").check()
    were_skipped = []
    for _ in atoms:
        were_skipped.append(atoms[current_point(second)] in skipped)
        second.locator("#next-point").dispatch_event("click")
    assert were_skipped == sorted(were_skipped) != [atom in skipped for atom in atoms.values()]
