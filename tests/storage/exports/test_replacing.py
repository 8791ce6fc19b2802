"""Exporting again: what may be replaced unasked, and what must go with the old file."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas
import pytest
import rasterio
from PIL import Image

import hyperssc
from harness import stored
from hyperssc_storage.exports import staging

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format-2"
PLAIN, NAMED = FIXTURES / "result.zarr", FIXTURES / "labelled.zarr"


def edit_raster(path):
    with rasterio.open(
        path.with_suffix(".img") if path.suffix == ".hdr" else path, "r+", IGNORE_COG_LAYOUT_BREAK="YES"
    ) as file:
        file.write(np.full((1, 2, 2), 9, np.uint8), window=((0, 2), (0, 2)))


def edit_array(path):
    np.load(path, mmap_mode="r+")[0, 0] = 9


def edit_picture(path):
    from PIL.PngImagePlugin import PngInfo

    with Image.open(path) as picture:
        texts = PngInfo()
        for key, text in picture.text.items():
            texts.add_text(key, text)
        picture.putpixel((0, 0), 9)
        picture.save(path, pnginfo=texts)


def add_a_field(path):
    with closing(sqlite3.connect(path)) as database:
        (table,) = database.execute("SELECT table_name FROM gpkg_contents").fetchone()
        database.execute(f'ALTER TABLE "{table}" ADD COLUMN visited TEXT')


def type_a_name(path):
    path.write_bytes(path.read_bytes().replace(b"Cluster 2", b"Maize"))


def name_in_a_spreadsheet(path):
    pandas.read_csv(path).replace("Cluster 2", "Maize").to_csv(path, index=False)


@pytest.mark.parametrize(
    ("suffix", "edit"),
    [
        (".tif", edit_raster),
        (".hdr", edit_raster),
        (".npy", edit_array),
        (".png", edit_picture),
        (".gpkg", add_a_field),
        (".csv", type_a_name),
        (".csv", name_in_a_spreadsheet),
    ],
)
def test_only_an_unedited_export_is_replaced_unasked(tmp_path, suffix, edit):
    path = tmp_path / f"map{suffix}"
    hyperssc.export(NAMED, path)
    hyperssc.export(PLAIN, path)
    edit(path)
    edited = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="overwrite=True"):
        hyperssc.export(NAMED, path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == edited
    hyperssc.export(NAMED, path, overwrite=True)


def test_an_unsigned_table_is_replaced_if_it_has_the_same_names(tmp_path):
    hyperssc.export(NAMED, path := tmp_path / "spectra.csv")
    pandas.read_csv(path).to_csv(path, index=False)
    with pytest.raises(ValueError, match="overwrite=True"):
        hyperssc.export(PLAIN, path)
    hyperssc.export(NAMED, path)


def test_a_signature_changes_no_value(tmp_path):
    for suffix in (".csv", ".npy", ".png"):
        hyperssc.export(PLAIN, tmp_path / f"map{suffix}")
    table = np.genfromtxt(tmp_path / "map.csv", delimiter=",", skip_header=1)
    np.testing.assert_array_equal(table[:, 2:], stored(PLAIN, "spectra"))
    np.testing.assert_array_equal(np.load(tmp_path / "map.npy"), stored(PLAIN))
    Image.open(tmp_path / "map.png").verify()


def test_opening_a_geopackage_in_a_gis_is_no_edit(tmp_path):
    hyperssc.export(PLAIN, tmp_path / "map.gpkg")
    before = (tmp_path / "map.gpkg").read_bytes()
    with closing(sqlite3.connect(tmp_path / "map.gpkg")) as database:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute("PRAGMA journal_mode=DELETE")
    assert (tmp_path / "map.gpkg").read_bytes() != before
    hyperssc.export(NAMED, tmp_path / "map.gpkg")


@pytest.mark.parametrize(
    ("suffix", "raster"), [(".tif", "map.tif"), (".hdr", "map.img"), (".png", "map.png")]
)
def test_the_old_maps_sidecars_go_and_the_users_own_stay(tmp_path, suffix, raster):
    hyperssc.export(PLAIN, tmp_path / f"map{suffix}")
    ours = set(os.listdir(tmp_path))
    theirs = {"map.qml": "a style", "map.aux": "of other.tif"}
    stale = {f"{raster}{ending}": "old" for ending in (".ovr", ".aux.xml", ".msk", ".vat.dbf")}
    for name, content in (theirs | stale | {"map.rrd": f"of {raster}"}).items():
        (tmp_path / name).write_text(content)
    hyperssc.export(PLAIN, tmp_path / f"map{suffix}")
    assert set(os.listdir(tmp_path)) == ours | set(theirs)


def test_the_next_export_clears_away_a_killed_one_but_not_a_live_one(tmp_path):
    killed = f"import os, sys, {staging.__name__} as s\nwith s.staged(sys.argv[1]): os._exit(9)"
    subprocess.run([sys.executable, "-c", killed, tmp_path / "old.tif"])
    assert len(os.listdir(tmp_path)) == 1
    with staging.staged(str(tmp_path / "live.tif")) as live:
        hyperssc.export(PLAIN, tmp_path / "map.npy")
        assert set(os.listdir(tmp_path)) == {live.folder.name, "map.npy"}
