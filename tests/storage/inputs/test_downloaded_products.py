"""Sentinel-2, Landsat and HLS as they are downloaded, and the quality layers of other products."""

import json
import shutil

import h5py
import numpy as np
import pytest
import rasterio
from rasterio.warp import Resampling, reproject

from hyperssc._scene.survey import survey_source
from hyperssc_storage.access.readers import skipping
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.combining import open_inputs, open_scene
from product_files import LANDSAT_CLEAR, grid, landsat_reflectance, write_landsat, write_sentinel_2
from sample_files import UTM, assert_reads, random_cube, read_all, write_emit, write_raster

Y, X = np.indices((48, 60))


def opened(*locations, **options):
    return open_scene(locations, ReadOptions(**options))


def screened(source):
    """The names of the bands in use, their physical values, and which pixels are valid."""
    scene = survey_source(source).scene
    spectra, valid = scene.read(Window.whole(source.shape))
    names = source.band_names and [source.band_names[band] for band in scene.bands]
    return names, spectra * scene.unit, valid


def one(folder, pattern):
    (found,) = folder.glob(pattern)
    return found


@pytest.mark.parametrize("pattern", ["LC08*", "LC08*/*MTL.txt", "LC08*/*MTL.xml"])
def test_a_real_landsat_level_2_keeps_its_band_numbers(real_data, pattern):
    source = opened(one(real_data / "products", pattern))
    names, spectra, valid = screened(source)
    assert (source.shape[2], names, valid.sum()) == (19, [f"SR_B{n}" for n in range(1, 8)], 198)
    assert list(source.band_names[2:9]) == names and source.wavelengths_nm[5] == 655
    assert spectra[valid][:, 3].mean() == pytest.approx(0.0685, abs=5e-5)
    assert any("60.0% of the scene" in note and "--keep-clouds" in note for note in source.notes)


def test_a_real_landsat_level_1_is_reflectance_under_its_own_sun(real_data):
    archive = one(real_data / "products", "LC09*.tar")
    names, spectra, valid = screened(opened(archive))
    assert (names, valid.sum()) == ([f"B{n}" for n in range(1, 8)], 2478)
    with rasterio.open(f"/vsitar/{archive}/{archive.stem}_B4.TIF") as red:
        expected = (2e-5 * red.read(1) - 0.1) / np.sin(np.radians(54.14346217))
    np.testing.assert_allclose(spectra[valid][:, 3], expected[valid], atol=1e-6)


def test_a_real_sentinel_2_zip_has_ten_bands_on_the_finest_grid(real_data):
    source = opened(one(real_data / "products", "S2A_MSIL1C*.zip"))
    names, spectra, valid = screened(source)
    assert source.shape[:2] == (439, 439) and source.wavelengths_nm[1] == 492.4
    assert " ".join(names) == "B02 B03 B04 B05 B06 B07 B08 B8A B11 B12"
    assert 0.03 < spectra[valid][:, 2].mean() < 0.08
    with pytest.raises(InputError, match="none of its band files"):
        opened(one(real_data / "products", "S2A_MSIL2A*"))


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("sentinel2_safe/*.SAFE", "B02 B03 B04 B08 B8A B11 B12"),
        ("sentinel2_safe/*.zip", "B02 B03 B04 B08 B8A B11 B12"),
        ("sentinel2_safe/*/MTD_MSIL2A.xml", "B02 B03 B04 B08 B8A B11 B12"),
        ("sentinel2_safe/**/*_B[01][1-8]_?0m.jp2", "B02 B03 B04 B08 B11 B12"),
        ("sentinel2_offset/*2021*/*/*/*/R10m", "B02 B03 B04 B08"),
        ("sentinel2_offset/*2022*/*/*/*/R10m", "B02 B03 B04 B08"),
        ("earth_engine_landsat/s.tif", "SR_B1 SR_B2 SR_B3 SR_B4 SR_B5 SR_B6 SR_B7"),
        ("hls_angle_layers/scene", "B02 B03 B04 B8A B11 B12"),
        ("snap_product/s.dim", "B2 B3 B4 B8"),
    ],
)
def test_only_the_reflective_bands_are_used_in_reflectance(real_data, pattern, names):
    source = opened(real_data / "cases" / pattern)
    used, spectra, valid = screened(source)
    assert used == names.split() and valid.shape == (48, 60) and valid.all()
    blue = next(at for at, name in enumerate(used) if name.endswith("2"))
    assert spectra[..., blue].mean() == pytest.approx(0.055, abs=5e-4)
    assert source.wavelengths_nm[source.band_names.index(used[blue])] == pytest.approx(488, abs=7)


def test_scene_classes_mask_also_from_a_folder_beside_the_bands(real_data, tmp_path):
    classes = (np.arange(30) % 12).astype("u1") * np.ones((24, 1), "u1")
    bands = {f"IMG_DATA/R10m/*_B0{n}_10m.jp2": random_cube((48, 60), "u2", n) + 1000 for n in (2, 3, 4)}
    metadata = one(real_data / "products", "S2A_MSIL2A*/MTD*.xml").read_text()
    safe = write_sentinel_2(tmp_path, "L2A", bands | {"IMG_DATA/R20m/*_SCL_20m.jp2": classes}, metadata)
    for location in (safe, one(safe, "*/*/*/R10m")):
        _, spectra, valid = screened(opened(location))
        np.testing.assert_array_equal(valid, ~np.isin(X // 2 % 12, (0, 1, 3, 8, 9, 10)))
        expected = random_cube((48, 60), seed=2)[valid] / 1e4
        np.testing.assert_allclose(spectra[valid][:, 0], expected, atol=1e-7)
    np.testing.assert_array_equal(screened(opened(safe, keep_clouds=True))[2], X // 2 % 12 > 1)


def test_level_1c_has_its_offset_and_its_cloud_mask_but_keeps_snow(tmp_path):
    mask = np.zeros((8, 10, 3), "u1")
    mask[0, :, 0] = mask[1, :, 1] = mask[2, :, 2] = 1
    files = {f"IMG_DATA/*_B0{n}.jp2": random_cube((48, 60), "u2", n) for n in (2, 3)}
    metadata = '<QUANTIFICATION_VALUE unit="none">10000<RADIO_ADD_OFFSET band_id="1">-1000<'
    safe = write_sentinel_2(tmp_path, "L1C", files | {"QI_DATA/MSK_CLASSI_B00.jp2": mask}, metadata)
    source = opened(safe)
    assert (source.gains, source.offsets) == ((1e-4, 1e-4), (-0.1, 0))
    np.testing.assert_array_equal(read_all_mask(source), Y >= 12)
    (safe / "MTD_MSIL1C.xml").unlink()
    assert opened(safe).offsets == (-0.1, -0.1)  # By the baseline in its name.


def read_all_mask(source):
    return source.mask.read(Window.whole(source.shape))


@pytest.mark.parametrize(
    ("scene", "ending", "layer", "masked_bits"),
    [
        ("LC09_L2SR_098084_20210503_20210508_02_T2_", "SR_B{}.TIF", "QA_PIXEL.TIF", [0, 1, 2, 3, 4]),
        ("LE07_L1TP_098084_20010503_20170508_01_T1_", "B{}.TIF", "BQA.TIF", [0, 4]),
        ("HLS.L30.T33UUU.2023152T100031.v2.0.", "B0{}.tif", "Fmask.tif", [1, 2, 3]),
    ],
)
def test_each_bit_of_a_quality_layer(tmp_path, scene, ending, layer, masked_bits):
    for band in (2, 3):
        write_raster(tmp_path / (scene + ending.format(band)), random_cube((1, 8), "u2"))
    write_raster(tmp_path / (scene + layer), 1 << np.arange(8, dtype="u2")[None])
    assert np.flatnonzero(~read_all_mask(opened(tmp_path))).tolist() == masked_bits


@pytest.mark.parametrize("resolution", [None, 20, 25, 4])
def test_bands_of_several_sizes_are_resampled_as_gdal_does_it_whole(tmp_path, resolution):
    fine, coarse = random_cube((48, 60), "u2", 1), random_cube((24, 30), "u2", 2)
    fine[:5] = 0
    files = {"IMG_DATA/*_B04.jp2": fine, "IMG_DATA/*_B11.jp2": coarse}
    source = opened(write_sentinel_2(tmp_path, "L1C", files), resolution=resolution)
    size = resolution or 10
    expected = np.zeros((2, round(480 / size), round(600 / size)), "f4")
    for values, own, target in zip((fine, coarse), (10, 20), expected, strict=True):
        grids = {"src_transform": rasterio.Affine(*grid(own)), "dst_transform": rasterio.Affine(*grid(size))}
        method = Resampling.average if size > own else Resampling.nearest
        reproject(values, target, src_crs=UTM, dst_crs=UTM, src_nodata=0, resampling=method, **grids)
    assert source.georeference.transform == pytest.approx(grid(size))
    np.testing.assert_allclose(read_all(source), expected.transpose(1, 2, 0), atol=0.501)
    assert_reads(source, read_all(source))


def test_the_grid_is_that_of_the_finest_band_in_use(tmp_path):
    scene = "LC08_L1TP_098084_20210503_20210508_02_T1"
    for band in (2, 3, 10):
        write_raster(tmp_path / f"{scene}_B{band}.TIF", random_cube((7, 5), "u2", band), transform=grid(30))
    pan = random_cube((13, 9), "u2")  # Its first pixel has the centre of the others' first.
    write_raster(tmp_path / f"{scene}_B8.TIF", pan, transform=grid(15, 0.5, 0.5))
    assert opened(tmp_path).shape == opened(tmp_path, bands="400-900nm").shape == (7, 5, 4)
    sharp = opened(tmp_path, bands="B3,B8")
    assert sharp.bad_bands == (0, 3) and sharp.georeference.transform == grid(15, 0.5, 0.5)
    np.testing.assert_array_equal(read_all(sharp)[..., 2], pan)
    np.testing.assert_array_equal(read_all(sharp)[::2, ::2, 1], random_cube((7, 5), seed=3))


def test_a_coarser_pixel_is_cloud_if_any_part_is(tmp_path):
    product = write_landsat(tmp_path, qa=np.where((Y == 4) & (X == 7), 8, LANDSAT_CLEAR))
    assert np.argwhere(~read_all_mask(opened(product, resolution=90))).tolist() == [[1, 2]]


@pytest.mark.parametrize("resolution", [0, -10, float("nan"), 1e5, 1e-5])
def test_a_resolution_that_gives_no_grid_is_refused(tmp_path, resolution):
    with pytest.raises(InputError, match="resolution"):
        opened(write_raster(tmp_path / "a.tif", random_cube()), resolution=resolution)


def test_dates_stack_by_date_and_a_cloud_or_an_edge_is_a_gap_in_its_own(tmp_path):
    write_landsat(tmp_path, "LC08", "20210801", qa=np.where(Y < 12, 8, LANDSAT_CLEAR), left=2)
    write_landsat(tmp_path, "LT05", "20110503")
    source = opened(tmp_path)
    assert source.shape == (48, 62, 17) and source.mask is None
    assert any("LC08" in note and "24.2% of the scene" in note for note in source.notes)
    missing = read_all(source) == np.array(source.band_nodata, float)
    y, x = np.indices((48, 62))
    np.testing.assert_array_equal(missing[..., 1], x >= 60)
    np.testing.assert_array_equal(missing[..., 9], (x < 2) | (y < 12))
    assert (read_all(opened(tmp_path, keep_clouds=True))[:, 2:, 9] > 0).all()
    assert [band for band in range(17) if band not in opened(tmp_path, bands="B5").bad_bands] == [5, 13]


def test_products_side_by_side_are_a_mosaic_in_which_clear_pixels_win(tmp_path):
    write_landsat(tmp_path, date="20210503", qa=np.where(X >= 55, 8, LANDSAT_CLEAR))
    write_landsat(tmp_path, date="20210510", left=50)
    _, spectra, valid = screened(opened(tmp_path))
    truth = landsat_reflectance()
    assert valid.all()
    np.testing.assert_allclose(spectra, np.hstack([truth[:, :55], truth[:, 5:]]), atol=2e-5)


def test_a_campaign_of_two_sensors_is_matched_by_wavelength_and_each_scene_opens_again(tmp_path):
    products = [write_landsat(tmp_path, "LC08"), write_landsat(tmp_path, "LT05", crs="EPSG:32634")]
    with pytest.raises(InputError, match=r"lacks SR_B1 at 443 nm.*--bands"):
        open_inputs(products, ReadOptions())
    scenes = open_inputs(products, ReadOptions(bands="470-2300nm")).scenes
    assert list(scenes) == [product.name for product in products]
    first, second = (screened(scene.source)[1] for scene in scenes.values())
    np.testing.assert_array_equal(first, second)
    record = json.loads(json.dumps(scenes[products[0].name].record()))
    again = open_scene(record["locations"], ReadOptions(**record["options"]))
    assert again.fingerprint == scenes[products[0].name].source.fingerprint


def test_dates_of_two_sensors_are_kept_apart_on_request(tmp_path):
    products = [write_landsat(tmp_path, "LC08"), write_landsat(tmp_path, "LT05", "20100503")]
    with pytest.raises(InputError, match=r"lacks SR_B1 at 443 nm.*--bands"):
        open_inputs(products, ReadOptions(), apart=True)
    assert len(open_inputs(products, ReadOptions(bands="470-2300nm"), apart=True).scenes) == 2


@pytest.mark.parametrize("window", [None, np.s_[4:, 2:50]])
def test_a_cropped_product_beside_another_file_keeps_its_names_and_opens_again(tmp_path, window):
    height = write_raster(tmp_path / "height.tif", random_cube((48, 60)), transform=grid(30))
    mask = write_raster(tmp_path / "m.tif", (Y > 9).astype("u1"), transform=grid(30))
    options = ReadOptions(mask=mask, crop=True, window=window, bands="B4,height")
    scene = open_inputs([write_landsat(tmp_path), height], options)
    assert screened(scene.source)[0] == ["SR_B4", "height"]
    record = scene.record()
    assert opened(*record["locations"], **record["options"]).fingerprint == scene.source.fingerprint


def test_products_out_of_date_order_are_pointed_out(tmp_path):
    products = [write_landsat(tmp_path, date=date) for date in ("20210803", "20210503")]
    assert "order of date" in " ".join(opened(*products).notes)
    assert "order of date" not in " ".join(opened(tmp_path).notes)


def test_the_fill_of_a_real_product_is_no_gap_though_lossy_coding_spoilt_it(real_data):
    _, _, valid = screened(opened(one(real_data, "products/*.zip"), gaps="fill"))
    assert 0.7 < valid.mean() < 0.8


def test_a_campaign_at_another_resolution_reads_each_product_as_it_is_read_alone(tmp_path):
    products = [write_landsat(tmp_path, date=date) for date in ("20210503", "20210519")]
    scenes = open_inputs(products, ReadOptions(resolution=60), apart=True).scenes
    assert scenes[products[1].name].source.fingerprint == opened(products[1], resolution=60).fingerprint


def test_layers_that_are_not_used_need_not_be_read(tmp_path):
    product = write_landsat(tmp_path)
    source = opened(product, window="2:9,3:9")
    whole = read_all(source)
    one(product, "*CDIST.TIF").unlink()
    lean = skipping(source.reader, source.bad_bands).read(Window.whole(source.shape))
    np.testing.assert_array_equal(lean[..., 1:8], whole[..., 1:8])


def test_a_whole_export_masks_its_clouds(tmp_path):
    names = ["B1", "B2", "B3", "B4", "B5", "B6", "B7", "B8", "B8A", "B9", "B11", "B12", "AOT", "SCL", "TCI_R"]
    cube = random_cube((48, 60, 15), "f4")
    cube[..., 13] = np.where(Y < 6, 9, 4)
    path = write_raster(tmp_path / "a.tif", cube, edit=lambda file: setattr(file, "descriptions", names))
    source = opened(path)
    assert source.bad_bands == (0, 9, 12, 13, 14) and source.wavelengths_nm[8] == 865
    np.testing.assert_array_equal(read_all_mask(source), Y >= 6)
    assert read_all_mask(opened(path, keep_clouds=True)).all()


def test_band_files_that_are_named_by_layer_alone(tmp_path):
    for name, size in {"B02": 10, "B11": 20, "B01": 60, "AOT": 60}.items():
        write_raster(tmp_path / f"{name}.tif", random_cube((120 // size,) * 2), transform=grid(size))
    write_raster(tmp_path / "TCI.tif", random_cube((12, 12, 3)), transform=grid(10))
    source = opened(tmp_path)
    assert source.shape == (12, 12, 7) and source.bad_bands == (0, 1, 4, 5, 6)
    assert source.wavelengths_nm[2:4] == (492, 1614)


def test_a_few_files_of_a_catalogue_are_masked_by_codes_that_are_not_averaged(tmp_path):
    write_raster(tmp_path / "B04.tif", random_cube((48, 60)), transform=grid(10))
    write_raster(tmp_path / "B08.tif", random_cube((48, 60)), transform=grid(10))
    classes = np.where(Y < 12, 9, np.where(X % 6 < 4, 2, 5))[::2, ::2]  # The mean of 2, 2 and 5 is shadow.
    write_raster(tmp_path / "SCL.tif", classes.astype("u1"), transform=grid(20))
    np.testing.assert_array_equal(read_all_mask(opened(tmp_path)), Y >= 12)
    np.testing.assert_array_equal(read_all_mask(opened(tmp_path, resolution=60)), Y[::6, ::6] >= 12)


def test_saturated_cloud_is_no_fill_gap_masks_are_no_bands_and_a_lost_band_is_named(tmp_path):
    folder = write_landsat(tmp_path, "LT05")
    one(folder, "*SR_B5.TIF").unlink()
    for path in folder.glob("*SR_B*"):
        with rasterio.open(path, "r+") as file:
            file.write(np.where(Y < 8, 65535, file.read(1)), 1)
    write_raster(folder / f"{folder.name}_GM_B8.TIF", random_cube((96, 120)), transform=grid(15))
    names, _, valid = screened(source := opened(folder))
    assert names == ["SR_B1", "SR_B2", "SR_B3", "SR_B4", "SR_B7"] and valid.shape == (48, 60) and valid.all()
    assert any("lack SR_B5" in note for note in source.notes)


def test_a_users_image_in_a_safe_folder_does_not_stand_for_the_product(tmp_path):
    safe = write_sentinel_2(tmp_path, "L1C", {f"IMG_DATA/*_B0{n}.tif": random_cube((48, 48)) for n in "23"})
    write_raster(safe / "ndvi.tif", random_cube((48, 48)), transform=grid(10))
    assert opened(safe).band_names == opened(safe / "manifest.safe").band_names == ("B02", "B03")


def test_enmap_masks_cloud_shadow_and_cirrus_but_not_haze_or_snow(tmp_path):
    image = write_raster(tmp_path / "ENMAP01-L2A-SPECTRAL_IMAGE.TIF", random_cube())
    before = opened(image).fingerprint
    for row, name in enumerate(["CLOUD", "CLOUDSHADOW", "CIRRUS", "HAZE", "SNOW"]):
        layer = (Y[:7, :5] == row).astype("u1") * (3 if name == "CIRRUS" else 1)
        write_raster(tmp_path / f"ENMAP01-L2A-QL_QUALITY_{name}.TIF", layer)
    for location in (image, tmp_path):
        np.testing.assert_array_equal(read_all_mask(opened(location)), Y[:7, :5] > 2)
    assert opened(image, keep_clouds=True).fingerprint == before != opened(image).fingerprint
    assert "50.0% of the scene" in opened(image, window="1:5,:").notes[-1]


def test_emit_masks_by_the_names_of_its_flags(tmp_path):
    table = np.ones((3, 3))
    write_emit(tmp_path / "EMIT_L2A_RFL_001_20230601T101010_1_2.nc", random_cube(dtype="f4"), table, table)
    with h5py.File(tmp_path / "EMIT_L2A_MASK_001_20230601T101010_1_2.nc", "w") as file:
        file["mask"] = (Y[:7, :5, None] == np.arange(4)).astype("f4")
        file["sensor_band_parameters/mask_bands"] = [
            "Water flag",
            "Cloud flag",
            "AOD550",
            "Dilated Cloud Flag",
        ]
    np.testing.assert_array_equal(read_all_mask(opened(tmp_path)), ~np.isin(Y[:7, :5], (1, 3)))


def test_an_emit_folder_is_a_campaign_of_its_cubes(real_data):
    scenes = open_inputs([real_data / "cases/emit_folder/emit"], ReadOptions()).scenes
    assert [stem.split("_")[2] for stem in scenes] == ["RFL", "RFL"]


def test_a_folder_of_images_does_not_take_in_the_downloads_beside_them(tmp_path):
    product = write_landsat(tmp_path)
    shutil.make_archive(product, "tar", product)
    assert opened(tmp_path).shape == (48, 60, 9)
    assert_reads(source := opened(write_raster(tmp_path / "a.tif", random_cube()).parent), random_cube())
    assert f"{product.name}.tar" in source.notes[0]


def test_a_stack_is_read_in_the_blocks_that_decode_least(tmp_path):
    def with_blocks(name, size, side):
        blocks = {"tiled": True, "blockxsize": side, "blockysize": side, "compress": "deflate"}
        return write_raster(tmp_path / name, random_cube((80 // size,) * 2), transform=grid(size), **blocks)

    fine, coarse = with_blocks("a.tif", 10, 1024), with_blocks("b.tif", 20, 640)
    assert opened(fine, with_blocks("c.tif", 20, 512)).block_shape == (1024, 1024)
    assert sorted(opened(fine, coarse).block_shape) == [1024, 2560]
