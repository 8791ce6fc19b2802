"""What is written without the Zarr library, as that library reads it."""

import numpy as np
import pytest
import zarr

from hyperssc_storage.stores.zarr_chunks import declare_array, write_root, write_small_array
from hyperssc_storage.work.scratch import Folder


@pytest.mark.parametrize("dtype", ["bool", "uint8", ">i4", "int64", "float16", "float32"])
@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 5)])
def test_small_arrays_read_back(tmp_path, dtype, shape):
    values = (np.random.default_rng(0).random(shape) * 3 + np.zeros(shape)).astype(dtype)
    write_small_array(Folder(str(tmp_path)), "model/values", np.asarray(values))
    write_root(Folder(str(tmp_path)), {"name": "forêt"})
    for consolidated in (True, False):
        group = zarr.open_group(tmp_path, mode="r", use_consolidated=consolidated)
        np.testing.assert_array_equal(group["model/values"][...], values)
        assert group.attrs["name"] == "forêt"


def test_windows_of_whole_chunks_fill_a_map_with_ragged_edges(tmp_path):
    values = np.random.default_rng(0).random((7, 9), np.float32)
    writer = declare_array(Folder(str(tmp_path)), "map", (7, 9), (4, 4), "float32", ("y", "x"), fill=np.nan)
    writer.write(values[:4], (0, 0))
    writer.write(values[4:, 4:], (4, 4))
    values[4:, :4] = np.nan
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "map", mode="r")[...], values)
    with pytest.raises(ValueError, match="whole chunks"):
        writer.write(values[:3], (0, 0))


def test_fill_replaces_what_an_earlier_attempt_wrote(tmp_path):
    writer = declare_array(Folder(str(tmp_path)), "map", (2, 2), (2, 2), "uint8", ("y", "x"))
    for value in (1, 0):
        writer.write(np.full((2, 2), value, np.uint8))
    assert not zarr.open_array(tmp_path / "map", mode="r")[...].any()


@pytest.mark.parametrize("dtype", ["bool", "int16", "float64"])
def test_shards_read_back_whole_and_in_part(tmp_path, dtype):
    values = np.random.default_rng(0).integers(0, 3, (11, 9, 2)).astype(dtype)
    values[8:] = 0
    root, dimensions = Folder(str(tmp_path)), ("y", "x", "band")
    declare_array(root, "cube", values.shape, (8, 8, 2), dtype, dimensions, inner_chunks=(2, 2, 2)).write(
        values
    )
    stored = zarr.open_array(tmp_path / "cube", mode="r")
    np.testing.assert_array_equal(stored[...], values)
    np.testing.assert_array_equal(stored[3:5, 7:9], values[3:5, 7:9])
    assert len((root / "cube/c").files()) == 4


def test_text_reads_back(tmp_path):
    write_small_array(Folder(str(tmp_path)), "names", np.array(["", "forêt", "a,b"]))
    assert zarr.open_array(tmp_path / "names", mode="r")[...].tolist() == ["", "forêt", "a,b"]
