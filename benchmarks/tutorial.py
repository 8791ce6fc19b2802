"""Follow docs/tutorial.md in Chromium, with the ground truth in the user's place, and make its pictures.

python benchmarks/tutorial.py [FOLDER]   # rewrites its pictures and table; keeps the run's files in FOLDER
"""

import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas
import pyogrio
import shapely
import shapely.plotting
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image
from playwright.sync_api import Page, sync_playwright

import hyperssc
from common import HYPERSSC, print_table, timed
from hyperssc_storage.stores.result_store import Result

PICTURES = Path(__file__).resolve().parents[1] / "docs" / "tutorial"
# Indian Pines' classes from 0, by crop: tillage cannot be seen in a close-up.
CLASSES = np.array(
    [
        "",
        "alfalfa",
        *["corn"] * 3,
        *["grass"] * 3,
        "hay",
        "oats",
        *["soybean"] * 3,
        "wheat",
        "woods",
        *["built"] * 2,
    ]
)


def run(command: str) -> str:
    assert command in (PICTURES.parent / "tutorial.md").read_text(), f"The tutorial does not say: {command}"
    return timed([*HYPERSSC, *shlex.split(command)[1:]])[1]


def save(name: str, picture: bytes) -> None:
    PICTURES.mkdir(exist_ok=True)
    image = Image.open(io.BytesIO(picture)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        PICTURES / name, optimize=True
    )


def photograph(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    page.evaluate("scrollTo(0, document.querySelector('main').offsetTop - 16)")
    page.wait_for_timeout(500)
    save(name, page.screenshot())


def download_and_run(page: Page, kind: str) -> None:
    with page.expect_download() as started:
        page.locator(f"#download-{kind}").click()
    started.value.save_as(started.value.suggested_filename)
    run(page.locator(f"#{kind}-command").text_content() or "")


def name_clusters(page: Page, truth: np.ndarray) -> None:
    labels = Result("map.zarr").values("labels")
    for number, field in enumerate(page.locator("#legend [type=text]").all(), 1):
        names, counts = np.unique(truth[(labels == number) & (truth != "")], return_counts=True)
        field.fill(str(names[counts.argmax()]) if len(names) else "")
    page.locator("#legend ul").evaluate("(list) => list.scrollTo(0, 0)")
    photograph(page, "names.png")
    download_and_run(page, "names")


def open_page(page: Page, file: str) -> None:
    page.goto(Path(file).resolve().as_uri())
    page.wait_for_selector("body[data-state=ready]", timeout=120_000)


def answer_points(page: Page, truth: np.ndarray) -> None:
    page.get_by_label("Label points").check()
    count = int(page.locator("#point-title").inner_text().split()[-1])
    for turn in range(count):
        row, column = map(int, re.findall(r"\d+", page.locator("#point-place").inner_text())[:2])
        page.locator("#answer").fill(str(truth[row, column]))
        if turn == count // 2:
            photograph(page, "points.png")
        page.locator("#answer").press("Enter")
    download_and_run(page, "points")


def measure(truth: np.ndarray) -> None:
    """The sample is answered in its file, which is much quicker than on the page."""
    run("hyperssc sample final.zarr -n 500 -o sample.csv")
    run("hyperssc report final.zarr --points sample.csv -o check.html")
    points = pandas.read_csv("sample.csv")
    points["class"] = truth[points["row"], points["column"]]
    points.to_csv("sample-checked.csv", index=False)
    table, tutorial = run("hyperssc assess final.zarr sample-checked.csv"), PICTURES.parent / "tutorial.md"
    tutorial.write_text(re.sub(r"(?s)(?<=```text\n).*?(?=```)", lambda _: table, tutorial.read_text()))


def draw_polygons() -> None:
    _, _, outlines, (names, colours) = pyogrio.raw.read("final.gpkg", columns=["class_name", "colour"])
    figure = Figure(figsize=(5, 3.8), layout="constrained")
    axes = figure.subplots()
    for outline, colour in zip(shapely.from_wkb(outlines), colours, strict=True):
        shapely.plotting.plot_polygon(
            outline, axes, False, facecolor=colour, edgecolor="black", linewidth=0.5
        )
    axes.set(aspect="equal", xlim=(-1, 146), ylim=(-146, 1))
    axes.set_axis_off()
    legend = [
        Patch(color=colour, label=name) for name, colour in sorted(set(zip(names, colours, strict=True)))
    ]
    figure.legend(handles=legend, loc="outside right center", frameon=False)
    figure.savefig(picture := io.BytesIO(), format="png")
    save("polygons.png", picture.getvalue())


def share_right(store: str, truth: np.ndarray) -> float:
    result = Result(store)
    names = np.array([result.class_names.get(number, "") for number in range(max(result.class_names) + 17)])
    return 100 * float((names[result.values("labels")] == truth)[truth != ""].mean())


def main(folder: str) -> None:
    os.chdir(folder)
    run("hyperssc demo")
    os.chdir("hyperssc-demo")
    run("hyperssc report map.zarr -o report.html")
    truth = CLASSES[hyperssc.open_cube("truth.npy").values[..., 0]]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1000, "height": 740})
        open_page(page, "report.html")
        name_clusters(page, truth)
        answer_points(page, truth)
    run("hyperssc relabel map-labelled.zarr --min-pixels 20 -o final.tif")
    run("hyperssc export final.zarr -o final.gpkg")
    measure(truth)
    draw_polygons()
    stores = "map-named.zarr", "map-labelled.zarr", "final.zarr"
    print_table(
        ["Result", "Truth's pixels named right, %"], ([store, share_right(store, truth)] for store in stores)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1] if len(sys.argv) > 1 else scratch)
