"""What a user does with a report: make it, answer on it, and run the commands that it shows."""

import csv
import re
import shlex

import typer

from chromium import download
from hyperssc._cli import _app
from hyperssc._report import write_report
from hyperssc_storage.stores.result_store import Result

DESKTOP = {"viewport": {"width": 1280, "height": 800}}


def run(command, client):
    """Returns the result that it makes, or for `report` the page's name."""
    words = shlex.split(command)[1:]
    output, is_report = words[words.index("-o") + 1], words[0] == "report"
    words += [] if is_report else ["--scheduler", client.scheduler.address]
    assert not typer.main.get_command(_app).main(words, standalone_mode=False)
    return output if is_report else Result(output)


def report(result, path, truth=None, **options):
    write_report(result, str(path), truth=truth, overwrite=False, **options)
    return path


def reload(page):
    page.reload()
    page.wait_for_selector("body[data-state=ready]")


def start_afresh(page):
    """As if nothing had been typed on it, which is quicker than a reload."""
    page.evaluate(
        """() => {
            const back = document.getElementById("previous-point");
            while (back.ariaDisabled === "false") back.click();
            localStorage.clear();
            dispatchEvent(new Event("focus"));
            document.activeElement.blur();
            scrollTo(0, 0);
        }"""
    )


def text(page, name):
    return page.locator(f"#{name}").text_content()


def pixel_in(words):
    return tuple(map(int, re.findall(r"\d+", words)[:2]))


def current_point(page):
    return pixel_in(text(page, "point-place"))


def answer(page, *names):
    for name in names:
        page.locator("#answer").fill(name)
        page.keyboard.press("Enter")


def click_pixel(page, row, column, shape):
    """While the whole scene is in sight."""
    box = page.locator("#map canvas").bounding_box()
    scale = min(box["height"] / shape[0], box["width"] / shape[1])
    page.mouse.click(
        box["x"] + box["width"] / 2 + (column + 0.5 - shape[1] / 2) * scale,
        box["y"] + box["height"] / 2 + (row + 0.5 - shape[0] / 2) * scale,
    )


def at_pixels(picture, shape):
    """RGB of a canvas that shows the whole scene, at the centre of each of the scene's pixels."""
    scale = min(picture.shape[0] / shape[0], picture.shape[1] / shape[1])
    rows, columns = (
        [int(side / 2 + (place + 0.5 - count / 2) * scale) for place in range(count)]
        for side, count in zip(picture.shape[:2], shape, strict=True)
    )
    return picture[rows][:, columns, :3]


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def downloaded(page, kind, folder):
    return rows_of(download(page, kind, folder)[0])
