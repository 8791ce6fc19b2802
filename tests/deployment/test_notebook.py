"""The manual's notebook, run by a real kernel."""

import runpy
import shutil

import nbclient
import nbformat
import numpy as np
import pandas
import pytest
import rasterio

pytestmark = pytest.mark.deployment


def test_the_notebook_goes_from_a_catalogue_to_the_true_areas(repository, tmp_path):
    notebook = nbformat.read(repository / "docs" / "stac_to_areas.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    example = runpy.run_path(shutil.copy(repository / "docs" / "example_catalogue.py", tmp_path))
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    cover, areas = example["land_cover"](), pandas.read_csv(tmp_path / "areas.csv")
    assert areas["names"].tolist() == list(example["SPECTRA"])
    np.testing.assert_allclose(areas["hectares"], np.bincount(cover.ravel()) / 100, rtol=0.03)
    with rasterio.open(tmp_path / "west.tif") as west:
        assert west.transform == example["TRANSFORM"] and (west.read(1) == cover[:, :80] + 1).mean() > 0.98

    outputs = next(cell for cell in notebook.cells if "clusters = " in cell.source).outputs
    shown = [output.get("data", {}) for output in outputs]
    assert sum("<progress" in each.get("text/html", "") for each in shown) == 1
    assert sum("image/png" in each for each in shown) == 1
    assert not any("paint:" in output.get("text", "") for output in outputs)
