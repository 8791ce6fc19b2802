"""Driving a report in headless Chromium."""

import base64
import io
import shutil
from contextlib import contextmanager

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

QUIET = "gpu", "quic", "background-networking", "component-update", "sync"


@contextmanager
def launched():
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{service}" for service in QUIET)]
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@contextmanager
def opened(browser, path, **options):
    """A page that has drawn everything, and the list of what has gone wrong on it.

    Given a browser's context, the page is a tab that shares its storage with the others.
    """
    page, problems = browser.new_page(**options), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on(
        "request",
        lambda sent: sent.url.startswith((path.as_uri(), "data:", "blob:")) or problems.append(sent.url),
    )
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-state]", timeout=120_000)
    assert not problems
    yield page, problems
    page.close()


def slide(page, percent):
    page.locator("#slider").fill(str(percent))


def canvas(page, card="map"):
    """RGBA, after the next frame."""
    encoded = page.evaluate(
        """async (card) => {
            await new Promise(requestAnimationFrame);
            return document.querySelector(`#${card} canvas`).toDataURL();
        }""",
        card,
    )
    return np.array(Image.open(io.BytesIO(base64.b64decode(encoded.partition(",")[2]))).convert("RGBA"))


def colours_across(page, card="map"):
    """The opaque colours along a row above the cursor's, each once, from the left."""
    pixels = canvas(page, card)
    return list(dict.fromkeys(tuple(rgba[:3]) for rgba in pixels[len(pixels) // 3] if rgba[3] == 255))


def place(page, across, down=0.4):
    box = page.locator("#map canvas").bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end)
    page.mouse.up()


def traces(page, chart):
    script = "(id) => new Promise(requestAnimationFrame).then(() => document.getElementById(id).data)"
    return page.evaluate(script, f"{chart}-chart")


def download(page, kind, folder):
    """Press the download button for "names" or "points". Returns the file, and the command shown for it."""
    with page.expect_download() as started:
        page.locator(f"#download-{kind}").click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path, page.locator(f"#{kind}-command").text_content()
