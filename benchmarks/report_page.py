"""The report's previews in Chromium: how well they agree with the commands' maps, and how fast they follow.

python benchmarks/report_page.py agreement [SCENE ...]
python benchmarks/report_page.py speed [SIDE ...]       # and the page's size
python benchmarks/report_page.py picture                # writes docs/report.png

The truth answers the points. Where it has no class, the labelled pixel with the nearest spectrum does.
"""

import base64
import contextlib
import io
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Browser, Page, sync_playwright
from scipy.optimize import linear_sum_assignment

import hyperssc
from common import SCENES, WHOLE_SCENES, class_count, load_scene, own_threads, print_table, scene_folder
from hyperssc_storage.stores.result_store import Result
from mosaic import write_mosaic

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "report.png"
PINES = (
    "alfalfa",
    *["corn"] * 3,
    *["grass"] * 3,
    "hay",
    "oats",
    *["soybean"] * 3,
    "wheat",
    "woods",
    *["built"] * 2,
)
# From the key to the end of the frame that shows the new map and the next point.
TIMED_ENTER = """async () => {
    const [start, enter] = [performance.now(), new KeyboardEvent("keydown", { key: "Enter", bubbles: true })];
    document.getElementById("answer").dispatchEvent(enter);
    await new Promise(requestAnimationFrame);
    await new Promise((done) => setTimeout(done));
    return performance.now() - start;
}"""
Analyst = Callable[[int, int], str]


def analyst_of(cube: np.ndarray, truth: np.ndarray) -> Analyst:
    spectra, classes = cube[truth > 0].astype(np.float32), truth[truth > 0]

    def answer(row: int, column: int) -> str:
        distances = np.square(spectra - cube[row, column]).sum(axis=1)
        return f"c{truth[row, column] or classes[np.nanargmin(distances)]}"

    return answer


@contextlib.contextmanager
def report_on(browser: Browser, store: str, **options: object) -> Iterator[Page]:
    path = Path(store).with_suffix(".html").resolve()
    hyperssc.report(store, path)
    page = browser.new_page(**{"viewport": {"width": 1366, "height": 768}, **options})
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-state=ready]", timeout=120_000)
    page.locator("#slider").fill("0")
    yield page
    page.close()


def answer_points(page: Page, analyst: Analyst, most: int = 150) -> np.ndarray:
    """Returns the milliseconds that each answer took to show: by the clock, and of the page's own thread."""
    page.get_by_label("Label points").check()
    devtools, times = page.context.new_cdp_session(page), []
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy() -> float:
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return 1000 * next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    for _ in range(min(most, int(page.locator("#point-title").inner_text().split()[-1]))):
        row, column = map(int, re.findall(r"\d+", page.locator("#point-place").inner_text())[:2])
        page.locator("#answer").fill(analyst(row, column))
        start = busy()
        times.append((page.evaluate(TIMED_ENTER), busy() - start))
    return np.array(times)


def shown_colours(page: Page, shape: tuple[int, int]) -> np.ndarray:
    """As drawn at the centre of each pixel, so a pixel under a marker counts as wrong."""
    url = page.evaluate(
        "new Promise(requestAnimationFrame).then(() => document.querySelector('#map canvas').toDataURL())"
    )
    picture = np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGB"))
    scale = min(np.divide(picture.shape[:2], shape))
    rows, columns = (
        (side / 2 + (np.arange(count) + 0.5 - count / 2) * scale).astype(int)
        for side, count in zip(picture.shape[:2], shape, strict=True)
    )
    return picture[rows][:, columns] @ np.array([1 << 16, 1 << 8, 1])


def labelling_agreement(page: Page, cube: str, analyst: Analyst, store: str) -> float:
    answer_points(page, analyst)
    with page.expect_download() as started:
        page.locator("#download-points").click()
    started.value.save_as("points.csv")
    labels = hyperssc.cluster(cube, labels="points.csv", store=store, overwrite=True).labels.values
    colours = np.array([0, *(int(code[1:], 16) for _, code in sorted(Result(store).class_colours.items()))])
    return 100 * float((shown_colours(page, labels.shape) == colours[labels])[labels > 0].mean())


def count_agreement(page: Page, cube: str, count: int) -> float:
    page.locator("#count").fill(str(count))
    labels = hyperssc.cluster(cube, count).labels.values
    shown = np.unique(shown_colours(page, labels.shape)[labels > 0], return_inverse=True)[1]
    overlap = np.zeros((shown.max() + 1, count + 1))
    np.add.at(overlap, (shown, labels[labels > 0]), 1)
    return 100 * float(overlap[linear_sum_assignment(overlap, maximize=True)].sum() / overlap.sum())


def agreement_row(browser: Browser, name: str) -> list[object]:
    (values, truth), cube = load_scene(name), str(scene_folder(name) / "cube.npy")
    analyst, count = analyst_of(values, truth), class_count(truth)
    large = {"viewport": {"width": 1366, "height": 1100}, "device_scale_factor": 2}
    hyperssc.cluster(cube, count, store="map.zarr", overwrite=True)
    with report_on(browser, "map.zarr", **large) as page:
        by_count = [count_agreement(page, cube, other) for other in (max(2, count - 2), count + 4)]
        first = labelling_agreement(page, cube, analyst, "first.zarr")
    with report_on(browser, "first.zarr", **large) as page:
        return [name, first, labelling_agreement(page, cube, analyst, "second.zarr"), *by_count]


def agreement(browser: Browser, *names: str) -> None:
    header = "Pixels that agree, %", "First round", "Second round", "Slider at K − 2", "at K + 4"
    print_table(header, (agreement_row(browser, name) for name in names or (*SCENES, *WHOLE_SCENES)))


def speed_rows(browser: Browser, side: int) -> Iterator[list[object]]:
    cube, truth_file = write_mosaic(Path("mosaic"), side, side, scene="pavia-3pc")
    truth = np.load(truth_file)
    hyperssc.cluster(str(cube), 16, store="map.zarr", overwrite=True)
    # The second round has 15,000 earlier answers, near the most that a page holds.
    labels = truth * (np.random.default_rng(0).random(truth.shape) < 15_000 / np.count_nonzero(truth))
    hyperssc.cluster(str(cube), labels=labels, store="labelled.zarr", overwrite=True)
    for store, earlier in (("map", 0), ("labelled", np.count_nonzero(labels))):
        with report_on(browser, f"{store}.zarr") as page:
            times = answer_points(page, lambda row, column: str(truth[row, column] or 10 + row % 7))
        size = Path(f"{store}.html").stat().st_size / 1e6
        yield [
            f"{side}×{side}",
            f"{earlier:,}",
            *(f"{np.median(each):.0f}, {each.max():.0f}" for each in times.T),
            size,
        ]


def speed(browser: Browser, *sides: str) -> None:
    header = "Pixels", "Earlier answers", "An answer, ms: median, slowest", "Of that, CPU", "Page, MB"
    print_table(header, (row for side in sides or (1415, 2048) for row in speed_rows(browser, int(side))))


def picture(browser: Browser) -> None:
    values, truth = load_scene("indian-pines")
    np.save("indian-pines.npy", values)
    hyperssc.cluster("indian-pines.npy", 16, store="map.zarr")
    analyst = analyst_of(values, truth)
    with report_on(browser, "map.zarr", viewport={"width": 1100, "height": 700}) as page:
        answer_points(page, lambda row, column: PINES[int(analyst(row, column)[1:]) - 1], most=30)
        page.locator("#slider").fill("25")
        page.evaluate("scrollTo(0, document.querySelector('main').offsetTop - 12)")
        page.wait_for_timeout(500)
        image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    measure = {"agreement": agreement, "speed": speed, "picture": picture}[sys.argv[1]]
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        own_threads(),
        sync_playwright() as playwright,
    ):
        measure(
            playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"]),
            *sys.argv[2:],
        )
