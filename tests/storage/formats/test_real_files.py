"""Real files from sensors and archives, against the answers recorded beside them."""

import json
import shutil

import numpy as np
import pytest

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import open_source
from hyperssc_storage.labels.label_files import open_labels
from hyperssc_storage.stores.cube_store import write_cube
from hyperssc_storage.work.scratch import Folder


@pytest.fixture(scope="module")
def samples(real_data):
    folder = real_data / "files"
    return {
        folder / name: answer for name, answer in json.loads((folder / "expected.json").read_text()).items()
    }


def with_stand_in_binary(header, size, folder):
    copy = folder / header.name
    shutil.copyfile(header, copy)
    with open(copy.with_suffix(""), "wb") as binary:
        binary.truncate(size)
    return copy


def assert_answer(source, answer, name):
    assert list(source.shape) == answer["shape"], name
    if "nodata" in answer:
        assert source.nodata == answer["nodata"], name
        assert source.georeference.crs == answer["crs"], name
        expected = answer["transform"] and pytest.approx(answer["transform"], rel=1e-7)
        assert source.georeference.transform == expected, name
    if "first_last_wavelength_nm" in answer:
        ends = [source.wavelengths_nm[0], source.wavelengths_nm[-1]]
        assert ends == pytest.approx(answer["first_last_wavelength_nm"], abs=0.01), name
    if "row_column_band_value" in answer:
        row, column, band, value = answer["row_column_band_value"]
        assert source.read(Window(row, row + 1, column, column + 1))[0, 0, band] == value, name


def test_every_sample_gives_its_answer(samples, tmp_path):
    for path, answer in samples.items():
        if "refuse" in answer:
            with pytest.raises(InputError, match=answer["refuse"]):
                open_source(path)
            continue
        if "header_only_binary_bytes" in answer:
            path = with_stand_in_binary(path, answer["header_only_binary_bytes"], tmp_path)
        assert_answer(open_source(path), answer, path.name)


def test_every_sample_with_pixels_survives_ingest(samples, tmp_path):
    for number, (path, answer) in enumerate(samples.items()):
        if "row_column_band_value" in answer:
            source = open_source(path)
            write_cube(source, Folder(str(tmp_path / f"{number}.zarr")))
            stored = open_source(tmp_path / f"{number}.zarr")
            assert_answer(stored, answer, path.name)
            assert (stored.gains, stored.bad_bands) == (source.gains, source.bad_bands)
            whole = Window.whole(source.shape)
            np.testing.assert_array_equal(stored.read(whole), source.read(whole))


@pytest.mark.parametrize(
    ("name", "shape", "highest"),
    [
        ("erdas_gis/92AV3GT.GIS", (145, 145), 16),
        ("matlab/SalinasA_gt.mat", (83, 86), 14),
        ("mat5_anomaly/HYDICE_data.mat", (100, 80), 1),
    ],
)
def test_real_truths_open_as_labels(real_data, name, shape, highest):
    assert open_labels(real_data / "files" / name, shape=shape).read(Window.whole(shape)).max() == highest
