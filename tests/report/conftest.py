"""A browser; two rounds of real results; and stores written directly, to try any shape, name or record."""

import shutil
from importlib import resources
from types import SimpleNamespace

import numpy as np
import pytest

from chromium import launched
from hyperssc._driver.request import Request
from hyperssc._methods.table import method_named
from hyperssc._steps.settings import make_settings
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.source import Source
from hyperssc_storage.stores.result_store import Draft, Result
from hyperssc_storage.work.scratch import Folder
from pages import report, run
from placed_scene import write_placed_scene


@pytest.fixture(scope="module")
def browser():
    if shutil.which("chromium") is None:
        pytest.skip("chromium is not on PATH")
    with launched() as running:
        yield running


@pytest.fixture(scope="session")
def rounds(client, tmp_path_factory):
    """A scene's `first` result and its page, and a `second` from `answers`, of which the sieve moved one."""
    folder = tmp_path_factory.mktemp("rounds")
    _, truth = write_placed_scene(folder)
    names = np.array(["", "Eau", "Forêt", "Maïs", "Ville"])[truth]
    centres = [(row, column) for row in (10, 14, 38) for column in range(2, 48, 12)]
    answers = {pixel: names[pixel] for name in set(names.flat) - {""} for pixel in _two(centres, names, name)}
    answers |= {(row, column): "Ville" for row in (20, 21, 22) for column in (32, 33, 34)}
    answers[21, 33] = "Eau"  # A slip.
    rows = "".join(f"{row},{column},{name}\n" for (row, column), name in answers.items())
    (folder / "answers.csv").write_text(f"row,column,class\n{rows}", encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        first = run("hyperssc cluster scene.hdr -k 6 -o map.zarr", client)
        run("hyperssc cluster scene.hdr --labels answers.csv -o classes.zarr", client)
        second = run("hyperssc relabel classes.zarr --min-pixels 4 -o sieved.zarr", client)
    first_page = report(first, folder / "first.html", truth=second.labels)
    return SimpleNamespace(
        folder=folder, names=names, answers=answers, first=first, first_page=first_page, second=second
    )


def _two(pixels, names, name):
    return [pixel for pixel in pixels if names[pixel] == name][:2]


@pytest.fixture(scope="session")
def make_result(tmp_path_factory):
    def make(
        labels,
        *,
        spectra=None,
        wavelengths=None,
        confidence=None,
        preview=None,
        step=1,
        georeference=None,
        **attributes,
    ):
        """By default the scene is a flat grey of 200, and cluster i has the flat spectrum i ± 0.25."""
        location = str(tmp_path_factory.mktemp("result") / "map.zarr")
        draft, counts = Draft(Folder(location)), np.bincount(labels.ravel())
        numbers = np.flatnonzero(counts[1:]) + 1
        if spectra is None:
            spectra = np.repeat(numbers[:, None], 8, axis=1).astype(float)
        draft.declare_map("labels", labels.shape, "uint16", 0).writer.write(labels)
        if confidence is not None:
            draft.declare_map("confidence", labels.shape, "float32", np.nan).writer.write(confidence)
        rgb = draft.declare_preview(labels.shape, step, (2, 1, 0)).writer
        rgb.write(np.broadcast_to(200 if preview is None else preview, rgb.shape))
        draft.put("spectra", spectra, ("cluster", "band"))
        draft.put("spread", np.where(np.isnan(spectra), np.nan, 0.25), ("cluster", "band"))
        draft.put("cluster", numbers, ("cluster",))
        draft.put("pixels", counts[numbers], ("cluster",))
        if wavelengths is not None:
            draft.put("wavelength", np.array(wavelengths, float), ("band",))

        shape, place = (*labels.shape, spectra.shape[1]), georeference or Georeference()
        source = Source(None, "scene.hdr", "envi", shape, np.dtype("f4"), "none", georeference=place)
        request = Request(source, make_settings(method_named("ssc"), len(numbers)))
        record = {"n_clusters": len(numbers), "seconds": {"start": 1.0}, "diagnostics": {}, "notes": []}
        draft.seal({**request.attributes(), **record, **attributes}, source)
        return Result(location)

    return make


@pytest.fixture(scope="session")
def page_script():
    """The text of one of the page's scripts, to call its functions apart from the page."""
    return lambda name: (resources.files("hyperssc._report") / "assets" / name).read_text(encoding="utf-8")
