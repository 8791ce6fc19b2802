"""Several masks, masks on other grids, and cropping."""

import numpy as np
import pytest
from rasterio.warp import transform as reproject

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import ReadOptions, open_array, open_source
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.labels.label_files import open_labels
from hyperssc_storage.labels.mask_files import open_mask
from sample_files import UTM, random_cube, read_all, write_raster
from shape_files import DEGREES, GRID, SCENE, polygon, ring, write_geojson

CUBE = random_cube((9, 8, 3))


@pytest.fixture
def masks(tmp_path):
    left = write_raster(tmp_path / "left.tif", np.tile(np.arange(8) < 4, (9, 1)).astype("u1"))
    return [left, write_geojson(tmp_path / "area.geojson", [({}, polygon(ring(2, 3, 8, 6)))])]


def test_a_pixel_must_pass_every_mask_and_each_says_what_it_keeps(tmp_path, masks):
    source = open_source(write_raster(tmp_path / "s.tif", CUBE), ReadOptions(mask=masks))
    expected = np.pad(np.ones((3, 2), bool), ((3, 3), (2, 4)))
    for mask in (source.mask, source.user_mask):
        np.testing.assert_array_equal(mask.read(Window(0, 9, 0, 8)), expected)
    assert source.notes == (
        "The mask left.tif keeps 50% of the scene.",
        "The mask area.geojson keeps 25% of the scene.",
        "Together the masks keep 8.3% of the scene.",
    )


@pytest.mark.parametrize("window", [None, "1:8,1:8"])
def test_crop_cuts_to_what_the_masks_keep_and_labels_follow(tmp_path, masks, window):
    path, box = write_raster(tmp_path / "s.tif", CUBE), Window(3, 6, 2, 4)
    source = open_source(path, ReadOptions(mask=masks, crop=True, window=window))
    assert (source.window, source.georeference) == (box, GRID.cut_to(box))
    np.testing.assert_array_equal(read_all(source), CUBE[box.slices])
    assert source.mask.read(Window(0, 3, 0, 2)).all() and source.user_mask.read(Window(0, 3, 0, 2)).all()
    known = CUBE[..., 0] % 5
    np.testing.assert_array_equal(read_all(open_labels(known, SceneGrid.of(source))), known[box.slices])
    with pytest.raises(InputError, match="No pixel of the scene is left"):
        open_source(path, ReadOptions(mask=[*masks, np.zeros((9, 8))], crop=True))
    with pytest.raises(InputError, match="Give --mask"):
        open_source(path, ReadOptions(crop=True))


def test_the_box_and_the_share_of_a_scene_of_many_blocks():
    mask = np.zeros((3300, 3100), bool)
    mask[1100:2500, 1500:3000] = mask[1030, 2000] = mask[2000, 7] = True
    source = open_array(np.zeros((*mask.shape, 1), "u1"), ReadOptions(mask=mask, crop=True))
    assert source.window == Window(1030, 2500, 7, 3000)
    assert float(source.notes[0].split("about ")[1].split("%")[0]) == pytest.approx(100 * mask.mean(), abs=4)


@pytest.mark.parametrize(
    ("scene", "crs", "transform"),
    [
        (GRID, UTM, GRID.resampled(-17.2, 11.3, 7, 7).transform),
        (GRID, UTM, GRID.resampled(230.1, 240.1, 0.7, 0.7).transform),
        (GRID, DEGREES, (0.003, 0, 13.0, 0, -0.002, 52.43)),
        (Georeference(DEGREES, (0.1, 0, 165.03, 0, -0.1, 3.03)), DEGREES, (6, 0, -180, 0, -1, 10)),
        (
            Georeference("EPSG:32760", (300, 0, 780_000, 0, -300, 8_140_000)),
            DEGREES,
            (0.02, 0, 179.5, 0, -0.02, -16.7),
        ),
    ],
)
def test_a_raster_on_another_grid_gives_each_pixel_its_nearest_cell(tmp_path, scene, crs, transform):
    cells = random_cube((50, 60), "u1") % 2
    path = write_raster(tmp_path / "a.tif", cells, crs=crs, transform=transform)
    mask, whole = open_mask(path, SceneGrid((270, 280), scene), "--mask"), Window(0, 270, 0, 280)
    rows, columns = np.indices(whole.shape).reshape(2, -1) + 0.5
    x, y = map(
        np.array,
        reproject(scene.crs, crs, *np.reshape(scene.transform, (2, 3)) @ [columns, rows, np.ones_like(rows)]),
    )
    x = (x - transform[2]) % 360 + transform[2] if crs == DEGREES else x
    across, down = np.floor([(x - transform[2]) / transform[0], (y - transform[5]) / transform[4]]).astype(
        int
    )
    expected = np.pad(cells, 1)[down.clip(-1, 50) + 1, across.clip(-1, 60) + 1].reshape(whole.shape) > 0
    found, part = mask.read(whole), Window(250, 260, 3, 277)
    assert expected.any() and (found != expected).sum() <= 0.02 * expected.sum()
    np.testing.assert_array_equal(mask.read(part), found[part.slices])


def test_a_raster_beside_the_scene_is_refused(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.ones((5, 5), "u1"), transform=GRID.resampled(0, 99).transform)
    with pytest.raises(InputError, match="lies outside the scene"):
        open_mask(path, SCENE, "--mask")


@pytest.mark.parametrize(
    ("name", "warns"),
    [("fmask", True), ("LC08_QA_PIXEL", True), ("T33_SCL_20m", True), ("mask", False), ("cloud_free", False)],
)
def test_a_mask_that_is_named_like_a_quality_layer(tmp_path, name, warns):
    mask = open_mask(write_raster(tmp_path / f"{name}.tif", np.eye(9, 8, dtype="u1")), SCENE, "--mask")
    assert any("named like a quality layer" in note for note in mask.notes) == warns
