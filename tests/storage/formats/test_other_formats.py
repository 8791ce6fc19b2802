"""Esri, ERDAS, NumPy, MATLAB, HDF5, NetCDF and Zarr files written by other programs."""

import contextlib
import os
import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import scipy.io
import xarray
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from hyperssc_storage.access.compressed_array import DeflateStream
from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import ReadOptions, open_source
from hyperssc_storage.labels.label_files import open_labels
from sample_files import (
    INTERLEAVE_ORDERS,
    NORTH_UP,
    UTM,
    assert_reads,
    random_cube,
    read_all,
    write_npy,
    write_raster,
)

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
CUBE = random_cube()
WAVELENGTHS = (400.0, 500.0, 600.0, 700.0)


@pytest.mark.parametrize("layout", sorted(INTERLEAVE_ORDERS))
def test_esri_layouts(tmp_path, layout):
    (tmp_path / "a.hdr").write_text(
        f"BYTEORDER M\nLAYOUT {layout}\nNROWS 7\nNCOLS 5\nNBANDS 4\nNBITS 16\n"
        "PIXELTYPE SIGNEDINT\nSKIPBYTES 3\n"
        "ULXMAP 366030\nULYMAP 5809950\nXDIM 30\nYDIM 30\nNODATA -9\n"
        "WAVELENGTHS\n400\n500\n600\n700\nWAVELENGTHS_END\n"
    )
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_string(UTM).to_wkt(version="WKT1_ESRI"))
    (tmp_path / "a.raw").write_bytes(
        b"abc" + CUBE.astype(">i2").transpose(INTERLEAVE_ORDERS[layout]).tobytes()
    )
    for name in ("a.hdr", "a.raw"):
        source = open_source(tmp_path / name)
        assert_reads(source, CUBE)
        assert (source.nodata, source.wavelengths_nm) == (-9, WAVELENGTHS)
        assert source.georeference == Georeference(UTM, NORTH_UP)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("lines", "kind", "padding"), [("bandrowbytes 6\ntotalrowbytes 24\n", "u1", 1), ("nbits 16\n", "<u2", 0)]
)
def test_esri_files_that_gdal_gets_wrong(tmp_path, lines, kind, padding):
    (tmp_path / "a.hdr").write_text("nrows 7\nncols 5\nnbands 4\n" + lines)
    rows = np.pad(CUBE.transpose(0, 2, 1), ((0, 0), (0, 0), (0, padding)))
    (tmp_path / "a.bil").write_bytes(rows.astype(kind).tobytes())
    assert_reads(open_source(tmp_path / "a.hdr"), CUBE)
    with rasterio.open(tmp_path / "a.bil") as dataset:
        if np.array_equal(dataset.read().transpose(1, 2, 0), CUBE):
            pytest.skip("this GDAL reads it too, so our own parser may no longer be needed")


@pytest.mark.parametrize(
    ("order", "packing", "kind"), [("<", 0, "u1"), ("<", 2, "i2"), (">", 2, "i2"), (">", 0, "u1")]
)
def test_erdas(tmp_path, order, packing, kind):
    header = (b"HEAD74" + struct.pack(f"{order}HH6xii", packing, 4, 5, 7)).ljust(128, b"\0")
    content = header + CUBE.astype(order + kind).transpose(0, 2, 1).tobytes()
    (tmp_path / "a.lan").write_bytes(content)
    assert_reads(open_source(tmp_path / "a.lan"), CUBE)
    (tmp_path / "a.lan").write_bytes(content[:-1])
    with pytest.raises(InputError, match="its header describes"):
        open_source(tmp_path / "a.lan")


@pytest.mark.parametrize(
    "array", [CUBE, np.asfortranarray(CUBE), CUBE.astype(">f4"), CUBE.astype("f2"), CUBE > 99]
)
def test_npy_under_any_name(tmp_path, array):
    assert_reads(open_source(write_npy(tmp_path / "a.npy", array).rename(tmp_path / "a.tif")), array)


def test_npy_axes(tmp_path):
    path = write_npy(tmp_path / "a.npy", CUBE.transpose(2, 0, 1)[None])
    for axes in ("band,y,x", "byx", "BSQ", ("band", "row", "column")):
        assert_reads(open_source(path, ReadOptions(axes=axes)), CUBE)
    assert_reads(open_source(write_npy(path, CUBE[..., 0])), CUBE[..., :1])
    with pytest.raises(InputError, match="--axes names 3 axes"):
        open_source(path, ReadOptions(axes="byx"))


def test_a_shape_that_looks_band_first_is_refused_or_pointed_out(tmp_path):
    with pytest.raises(InputError, match="--axes band,y,x"):
        open_source(write_npy(tmp_path / "a.npy", np.zeros((20, 64, 64), "u1")))
    assert "--axes" in open_source(write_npy(tmp_path / "a.npy", np.zeros((10, 61, 34), "u1"))).notes[0]
    assert not open_source(write_npy(tmp_path / "a.npy", np.zeros((83, 86, 204), "u1"))).notes


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[{}, {}]], object), "pickled"),
        (np.zeros((2, 2, 2), complex), "not real numbers"),
        (np.zeros(5), "two axes"),
        (np.zeros((2, 2, 2, 2)), "two axes"),
        (np.zeros((0, 2, 2)), "holds no image"),
    ],
)
def test_arrays_that_are_no_image(tmp_path, array, message):
    with pytest.raises(InputError, match=message):
        open_source(write_npy(tmp_path / "a.npy", array))


def write_matlab73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


ARCHIVES = {
    "a.mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "compressed.mat": lambda path, **arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": write_matlab73,
    "a.npz": np.savez,
    "compressed.npz": np.savez_compressed,
}


@pytest.mark.parametrize("name", ARCHIVES)
class TestArchives:
    def test_the_cube_its_wavelengths_and_its_truth_are_found(self, tmp_path, name):
        ARCHIVES[name](tmp_path / name, cube=CUBE, gt=CUBE[..., 0], wavelengths=np.array(WAVELENGTHS), k=3)
        source = open_source(tmp_path / name)
        assert_reads(source, CUBE)
        assert (source.variable, source.wavelengths_nm) == ("cube", WAVELENGTHS)
        np.testing.assert_array_equal(read_all(open_labels(tmp_path / name)), CUBE[..., 0])

    def test_several_cubes_need_a_variable(self, tmp_path, name):
        ARCHIVES[name](tmp_path / name, before=CUBE, after=CUBE + 1)
        with pytest.raises(InputError, match=r"before \(7 × 5 × 4\).*--variable"):
            open_source(tmp_path / name)
        with pytest.raises(InputError, match="no numeric image named 'x'"):
            open_source(tmp_path / name, ReadOptions(variable="x"))
        assert_reads(open_source(tmp_path / name, ReadOptions(variable="after")), CUBE + 1)

    @pytest.mark.parametrize("bands_first", [True, False])
    def test_a_table_of_pixels_is_reshaped_column_major(self, tmp_path, name, bands_first):
        table = CUBE.reshape(35, 4, order="F")
        ARCHIVES[name](tmp_path / name, Y=table.T if bands_first else table, nRow=7, nCol=5)
        assert_reads(open_source(tmp_path / name), CUBE)

    def test_a_file_cut_short_is_refused(self, tmp_path, name):
        ARCHIVES[name](tmp_path / name, cube=CUBE)
        os.truncate(tmp_path / name, (tmp_path / name).stat().st_size - 40)
        with pytest.raises(InputError):
            open_source(tmp_path / name)


@pytest.mark.parametrize("compress", [False, True])
def test_a_cube_inside_a_matlab_struct(tmp_path, compress):
    content = {
        "note": "text",
        "hsi": {"id": "a", "Data": CUBE, "info": {"wavelength": WAVELENGTHS}, "c": [1, "x"]},
    }
    scipy.io.savemat(tmp_path / "a.mat", content, do_compression=compress)
    source = open_source(tmp_path / "a.mat", ReadOptions(variable="hsi.Data"))
    assert_reads(source, CUBE)
    assert source.wavelengths_nm == WAVELENGTHS


@pytest.mark.parametrize("name", ["compressed.mat", "compressed.npz"])
def test_a_compressed_cube_is_inflated_once_in_little_memory(tmp_path, monkeypatch, name):
    cube = np.broadcast_to(np.arange(500, dtype="f8")[:, None, None], (500, 100, 50))
    ARCHIVES[name](tmp_path / name, cube=cube)
    source, passes, blocks = open_source(tmp_path / name), [], DeflateStream.blocks
    monkeypatch.setattr(DeflateStream, "blocks", lambda stream: passes.append(1) or blocks(stream))
    tracemalloc.start()
    with ThreadPoolExecutor(4) as threads:
        values = list(
            threads.map(lambda row: source.read(Window(row, row + 1, 0, 2)).max(), range(0, 500, 9))
        )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (values, len(passes)) == (list(range(0, 500, 9)), 1)
    assert peak < cube.nbytes / 4


def write_records(dataset, path):
    # SciPy writes a scalar over the second record, so the system goes into an attribute instead.
    dataset = dataset.drop_vars("spatial_ref").assign_attrs(crs=UTM)
    dataset.to_netcdf(path, engine="scipy", unlimited_dims=dataset.rfl.dims[:1])


def georeferenced(dimensions=("y", "x", "wavelength")):
    coordinates = {
        "y": 5809950.0 - 30 * np.arange(7),
        "x": 366030.0 + 30 * np.arange(5),
        "wavelength": ("wavelength", np.array(WAVELENGTHS) / 1000, {"units": "um"}),
    }
    array = xarray.DataArray(
        CUBE.astype("f4"), coordinates, ("y", "x", "wavelength"), attrs={"scale_factor": 0.5}
    )
    array = array.rio.write_crs(UTM).rio.write_transform().transpose(*dimensions)
    array.encoding["_FillValue"] = -9999.0
    return xarray.Dataset({"rfl": array, "rfl_uncertainty": array})


CF_WRITERS = {
    "zarr2": lambda dataset, path: dataset.to_zarr(path, zarr_format=2),
    "zarr3": lambda dataset, path: dataset.to_zarr(path, zarr_format=3),
    "netcdf4": lambda dataset, path: dataset.to_netcdf(path, engine="h5netcdf"),
    "chunked": lambda dataset, path: dataset.to_netcdf(
        path, engine="h5netcdf", encoding={"rfl": {"zlib": True, "_FillValue": -9999.0}}
    ),
    "classic": lambda dataset, path: dataset.to_netcdf(path, engine="scipy", format="NETCDF3_CLASSIC"),
    "records": write_records,
}


@pytest.mark.parametrize("writer", CF_WRITERS)
@pytest.mark.parametrize("dimensions", [("wavelength", "y", "x"), ("x", "wavelength", "y")])
def test_cf_files_in_any_axis_order(tmp_path, writer, dimensions):
    dataset = georeferenced(dimensions)
    CF_WRITERS[writer](dataset, tmp_path / "scene")
    source = open_source(tmp_path / "scene")
    assert_reads(source, CUBE)
    assert (source.variable, source.nodata, source.gains) == ("rfl", -9999, (0.5,) * 4)
    assert (source.wavelengths_nm, source.georeference) == (WAVELENGTHS, Georeference(UTM, NORTH_UP))


def test_a_sliced_dataset_is_placed_by_its_coordinates_and_not_its_old_transform(tmp_path):
    georeferenced().isel(x=slice(2, None), y=slice(None, None, -1)).expand_dims("time").to_zarr(
        tmp_path / "a"
    )
    for location in (tmp_path / "a", tmp_path / "a" / "rfl"):
        source = open_source(location)
        assert_reads(source, CUBE[::-1, 2:])
        assert source.georeference.transform == (30, 0, 366075, 0, 30, 5809755)


def test_the_number_of_wavelengths_shows_the_band_axis(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("scan/data", data=CUBE.transpose(0, 2, 1).astype(">i2"), compression="gzip")
        file["scan/data"].attrs["wavelength"] = WAVELENGTHS
    assert_reads(open_source(tmp_path / "a.h5"), CUBE)


def test_hdf5_never_reads_other_files(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["cube"] = CUBE
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "cube")
        file.create_dataset("external", CUBE.shape, "i2", external=[(tmp_path / "other.h5", 0, CUBE.nbytes)])
        layout = h5py.VirtualLayout(CUBE.shape, "i2")
        layout[...] = h5py.VirtualSource(tmp_path / "other.h5", "cube", CUBE.shape)
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("unwritten", (90000, 80000, 200), "f4", chunks=(10, 10, 10))
    messages = {
        "linked": "no numeric",
        "external": "other files",
        "virtual": "other files",
        "unwritten": "no values",
    }
    for variable, message in messages.items():
        with pytest.raises(InputError, match=message):
            open_source(tmp_path / "a.h5", ReadOptions(variable=variable))


def test_a_bare_zarr_array_and_its_fingerprint(tmp_path):
    array = zarr.create_array(tmp_path / "a.zarr", data=CUBE, chunks=(3, 3, 4))
    source = open_source(tmp_path / "a.zarr")
    assert_reads(source, CUBE)
    assert open_source(tmp_path / "a.zarr").fingerprint == source.fingerprint
    array[6, 4, 0] += 1
    assert open_source(tmp_path / "a.zarr").fingerprint != source.fingerprint


def test_zarr_pickles_and_huge_chunks_are_refused(tmp_path):
    import numcodecs

    zarr.create_array(
        tmp_path / "a", shape=(3, 4, 5), dtype="f4", zarr_format=2, filters=[numcodecs.Pickle()]
    )
    with pytest.raises(InputError, match="pickles"):
        open_source(tmp_path / "a")
    zarr.create_array(tmp_path / "b", shape=(9000, 8000, 200), chunks=(9000, 8000, 200), dtype="f4")
    with pytest.raises(InputError, match="smaller chunks"):
        open_source(tmp_path / "b")


@pytest.fixture(scope="module")
def intact_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("intact")
    for name in ("a.mat", "compressed.mat", "a.npz", "compressed.npz"):
        ARCHIVES[name](folder / name, cube=CUBE)
    CF_WRITERS["classic"](georeferenced(), folder / "a.nc")
    write_npy(folder / "a.npy", CUBE)
    write_raster(folder / "a.tif", CUBE)
    return [path.read_bytes() for path in sorted(folder.iterdir())]


@settings(max_examples=300)
@given(st.integers(0, 6), st.integers(0, 400), st.binary(min_size=1, max_size=4))
def test_damaged_files_give_only_our_errors(tmp_path_factory, intact_files, which, position, damage):
    content, path = intact_files[which], tmp_path_factory.mktemp("damaged") / "scene"
    path.write_bytes(content[:position] + damage + content[position + len(damage) :])
    with contextlib.suppress(InputError, RunError):
        source = open_source(path)
        assert source.read(Window(0, 1, 0, 1)).shape == (1, 1, source.shape[2])


def test_a_four_bit_erdas_class_map(tmp_path):
    header = (b"HEAD74" + struct.pack("<HH6xii", 1, 1, 4, 2)).ljust(128, b"\0")
    (tmp_path / "a.gis").write_bytes(header + bytes.fromhex("12345678"))
    labels = open_labels(tmp_path / "a.gis")
    assert (read_all(labels).tolist(), labels.georeference) == ([[1, 2, 3, 4], [5, 6, 7, 8]], Georeference())
