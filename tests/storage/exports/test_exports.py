import csv
import resource
import signal
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import spectral
from PIL import Image

from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.palette import palette
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.exports import FORMATS, check_export_path, export_labels, export_spectra
from hyperssc_storage.labels.label_files import labels_from_array, open_labels
from sample_files import NORTH_UP, ROTATED, UTM, random_cube, read_all, write_envi, write_npy, write_raster

# NetCDF holds a whole result, and is tested with one.
LABEL_SUFFIXES = [suffix for suffix, kind in FORMATS.items() if kind.write_map]
MAP = random_cube((300, 21), "i4") % 4
CUSTOM = rasterio.CRS.from_proj4("+proj=laea +lat_0=12 +lon_0=34 +datum=WGS84 +units=m").to_wkt()


def labelled(values=MAP, **fields):
    return replace(labels_from_array(values, "map"), **fields)


def read_with_gdal(path):
    return rasterio.open(path.with_suffix(".img") if path.suffix == ".hdr" else path)


@pytest.mark.parametrize("suffix", [".tif", ".hdr"])
@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (UTM, NORTH_UP),
        ("EPSG:32755", ROTATED),
        (UTM, (-24.0, -18.0, 1e5, -18.0, 24.0, 2e5)),
        (UTM, (0.0, 30.0, 1e5, 30.0, 0.0, 2e5)),
        (UTM, (-30.0, 0.0, 1e5, 0.0, 30.0, 2e5)),
        ("EPSG:4326", (0.25, 0.0, 10.0, 0.0, 0.125, -45.0)),
        ("EPSG:3035", NORTH_UP),
        ("EPSG:2227", ROTATED),
        (CUSTOM, NORTH_UP),
    ],
)
def test_rasterio_and_our_reader_get_the_same_labels_and_grid(tmp_path, suffix, crs, transform):
    path = tmp_path / f"map{suffix}"
    export_labels(labelled(georeference=Georeference(crs, transform)), path, classes=[1, 2, 3])
    with read_with_gdal(path) as dataset:
        np.testing.assert_array_equal(dataset.read(1), MAP)
        assert dataset.crs == rasterio.CRS.from_string(crs)
        assert dataset.transform[:6] == pytest.approx(transform, abs=1e-9)
        assert dataset.nodata == 0
        assert [dataset.colormap(1)[number][:3] for number in (1, 2, 3)] == list(map(tuple, palette(3)))
    ours = open_labels(path).georeference
    assert rasterio.CRS.from_string(ours.crs) == rasterio.CRS.from_string(crs)
    assert ours.transform == pytest.approx(transform, abs=1e-9)


def test_a_sheared_grid_goes_to_geotiff_only(tmp_path):
    labels = labelled(georeference=Georeference(UTM, (30.0, 5.0, 1e5, 0.0, -30.0, 2e5)))
    with pytest.raises(InputError, match=r"Export it as \.tif"):
        export_labels(labels, tmp_path / "map.hdr", classes=[1, 2, 3])
    assert not list(tmp_path.iterdir())
    export_labels(labels, tmp_path / "map.tif", classes=[1, 2, 3])
    assert open_labels(tmp_path / "map.tif").georeference == labels.georeference


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [suffix for suffix in LABEL_SUFFIXES if suffix != ".gpkg"])
@pytest.mark.parametrize("highest", [3, 65535])
def test_maps_without_georeference_and_with_high_class_numbers(tmp_path, suffix, highest):
    values, path = np.where(MAP == 3, highest, MAP), tmp_path / f"map{suffix}"
    export_labels(labelled(values), path, classes=[1, 2, highest])
    check_export_path(path, overwrite=False)
    if suffix == ".png":
        with Image.open(path) as picture:
            pixels = np.asarray(picture.convert("RGBA"))
        np.testing.assert_array_equal(pixels[values > 0, :3], palette(highest)[values[values > 0] - 1])
        np.testing.assert_array_equal(pixels[..., 3] > 0, values > 0)
    else:
        again = open_labels(path)
        np.testing.assert_array_equal(np.load(path) if suffix == ".npy" else read_all(again), values)
        assert again.georeference == Georeference()


def test_the_geotiff_is_cloud_optimised_and_its_overviews_invent_no_class(tmp_path):
    export_labels(labelled(np.tile([[1, 9], [9, 9]], (600, 300))), tmp_path / "map.tif", classes=[1, 9])
    with (
        pytest.warns(rasterio.errors.NotGeoreferencedWarning),
        rasterio.open(tmp_path / "map.tif") as dataset,
    ):
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert dataset.overviews(1) == [2, 4]
        assert set(np.unique(dataset.read(1, out_shape=(300, 150)))) <= {1, 9}


def test_class_names_stay_text(tmp_path):
    names = {1: "Forêt <&> 森", 3: ", a}\nlines = 1\n{b"}
    for suffix in (".tif", ".hdr", ".png"):
        export_labels(labelled(class_names=names), tmp_path / f"map{suffix}", classes=[1, 2, 3])
    expected = {1: names[1], 2: "Cluster 2", 3: ", a} lines = 1 {b"}
    assert open_labels(tmp_path / "map.tif").class_names == expected
    assert open_labels(tmp_path / "map.png").class_names == expected
    in_header = ["Unclassified", names[1], "Cluster 2", "a) lines = 1 (b"]
    assert list(open_labels(tmp_path / "map.hdr").class_names.values()) == in_header[1:]
    image = spectral.envi.open(tmp_path / "map.hdr")
    assert (image.metadata["class names"], image.metadata["file type"]) == (in_header, "ENVI Classification")
    np.testing.assert_array_equal(image.read_band(0), MAP)

    assert "Cluster 2" in (tmp_path / "map.tif.aux.xml").read_text(encoding="utf-8")
    export_labels(labelled(), tmp_path / "map.tif", classes=[1, 2, 3])
    assert not (tmp_path / "map.tif.aux.xml").exists()


@pytest.mark.parametrize(
    ("wavelengths", "bands"), [((400.5, 500), ["400.5 nm", "500 nm"]), (None, ["band 1", "band 2"])]
)
def test_spectra_table(tmp_path, wavelengths, bands):
    spectra = np.array([[0.1, np.nan], [-2, np.nan], [3, np.nan]], "f4")
    names, path = {1: "=1+1", 2: 'é, "b";@c'}, tmp_path / "spectra.csv"
    export_spectra(path, classes=[1, 2, 5], class_names=names, spectra=spectra, wavelengths_nm=wavelengths)
    check_export_path(path, overwrite=False)
    rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert float(signed := rows[1][2]) == 0.1
    assert rows == [
        ["cluster", "class_name", *bands],
        ["1", "'=1+1", signed, ""],
        ["2", 'é, "b";\'@c', "-2.0", ""],
        ["5", "Cluster 5", "3.0", ""],
    ]


def test_paths_that_would_lose_a_file_are_refused(tmp_path):
    write_envi(tmp_path, random_cube())
    write_npy(tmp_path / "a.npy", MAP)
    write_raster(tmp_path / "a.tif", MAP)
    Image.new("L", (2, 2)).save(tmp_path / "a.png")
    (tmp_path / "a.csv").write_text("cluster,area\n")
    (tmp_path / "lone.img").write_text("pixels")
    for name in ("scene.hdr", "lone.hdr", "a.npy", "a.tif", "a.png", "a.csv"):
        with pytest.raises(InputError, match=r"not written by hyperssc.*--overwrite"):
            check_export_path(tmp_path / name, overwrite=False)
        check_export_path(tmp_path / name, overwrite=True)
    (tmp_path / "folder.tif").mkdir()
    for name, message in (
        ("a.jpg", "names no format"),
        ("folder.tif", "is a folder"),
        ("no/a.tif", "not exist"),
    ):
        with pytest.raises(InputError, match=message):
            check_export_path(tmp_path / name, overwrite=True)


@contextmanager
def files_no_larger_than(size):
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("suffix", LABEL_SUFFIXES)
def test_a_full_disk_leaves_the_earlier_map_as_it_was(tmp_path, suffix):
    export_labels(labelled(), tmp_path / f"map{suffix}", classes=[1, 2, 3])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    larger = labelled(random_cube((1000, 1100), "u1"))
    with files_no_larger_than(1_000_000), pytest.raises(RunError, match="free space"):
        export_labels(larger, tmp_path / f"map{suffix}", classes=range(1, 250))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


class Stripes:
    def read(self, window):
        return np.broadcast_to(np.arange(window.left, window.right, dtype="i4") // 99 % 3, window.shape)


@pytest.mark.parametrize("suffix", [".tif", ".hdr", ".png", ".npy"])
def test_a_large_map_is_never_gathered(tmp_path, suffix):
    tracemalloc.start()
    export_labels(LabelRaster(Stripes(), "map", (8192, 2100), ""), tmp_path / f"map{suffix}", classes=[1, 2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8192 * 2100 / 3


def cielab(colours):
    shares = colours / 255
    linear = np.where(shares > 0.04045, ((shares + 0.055) / 1.055) ** 2.4, shares / 12.92)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    xyz = linear @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def test_the_palette_is_stable_and_its_colours_are_far_apart():
    np.testing.assert_array_equal(palette(300)[:16], palette(16))
    assert len(np.unique(palette(255), axis=0)) == 255
    colours = cielab(np.vstack([palette(16), [0, 0, 0], [255, 255, 255]]))
    distances = np.linalg.norm(colours[:, None] - colours, axis=2)
    assert distances[np.triu_indices(18, 1)].min() > 25
