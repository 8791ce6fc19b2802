"""An archive reads as its folder does, reaches nothing outside itself, and may not unpack without bound."""

import gzip
import io
import shutil
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import xarray

from hyperssc_storage.core.errors import InputError, ReadError
from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.inputs.combining import open_inputs, open_scene
from product_files import write_landsat
from sample_files import assert_reads, random_cube, read_all, write_envi, write_raster
from services import SECRET, served_folder

PLAIN = ReadOptions()


def zipped(path, files, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(name, content if isinstance(content, str | bytes) else content.read_bytes())
    return path


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_a_product_reads_as_its_folder(tmp_path, kind):
    product = write_landsat(tmp_path, qa=random_cube((48, 60)))
    archive = shutil.make_archive(tmp_path / "a 100%41! [b]?", kind, product)
    opened, folder = open_inputs([archive], PLAIN), open_scene([product], PLAIN)
    assert_reads(opened.source, read_all(folder))
    assert (opened.source.gains, opened.source.notes) == (folder.gains, folder.notes)
    assert opened.locations == opened.source.files == (archive,)


@pytest.mark.parametrize("name", ["download.zip", "scene.tar", "one.zip"])
def test_plain_images_read_as_they_do_unpacked(real_data, name):
    case = real_data / "cases/archive_of_bands"
    unpacked = open_scene([case / ("s.tif" if name == "one.zip" else "bands")], PLAIN)
    assert_reads(source := open_scene([case / name], PLAIN), read_all(unpacked))
    assert (source.georeference, source.band_names) == (unpacked.georeference, unpacked.band_names)


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_header_finds_its_binary_and_no_name_reaches_the_disk(tmp_path, compression):
    header = write_envi(tmp_path, random_cube(), "bil")
    files = {"../x/a.hdr": header, "../x/a.img": header.with_suffix(".img"), "__MACOSX/._a.hdr": "junk"}
    assert_reads(open_scene([zipped(tmp_path / "a.zip", files, compression)], PLAIN), random_cube())
    assert not (tmp_path.parent / "x").exists()


@pytest.mark.parametrize("name", ["a.h5", "a.mat", "a.nc"])
def test_formats_that_gdal_does_not_read(tmp_path, name):
    cube = random_cube()
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("cube", data=cube, compression="gzip")
    scipy.io.savemat(tmp_path / "a.mat", {"cube": cube}, do_compression=True)
    xarray.DataArray(cube, dims=("y", "x", "band")).to_netcdf(tmp_path / "a.nc", engine="scipy")
    archive = zipped(tmp_path / "a.zip", {name: tmp_path / name}, zipfile.ZIP_DEFLATED)
    assert_reads(open_scene([archive], PLAIN), cube)


def test_a_rewritten_archive_is_read_anew(tmp_path):
    fingerprints = set()
    for rows in (7, 8):
        cube = random_cube((rows, 5, 2))
        files = {"a.tif": write_raster(tmp_path / "a.tif", cube)}
        assert_reads(
            source := open_scene([zipped(tmp_path / "a.zip", files, zipfile.ZIP_DEFLATED)], PLAIN), cube
        )
        fingerprints.add(source.fingerprint)
    assert len(fingerprints) == 2


def test_scenes_in_one_archive_are_a_campaign_whose_scenes_open_again(tmp_path):
    files = {
        f"{zone}/a.tif": write_raster(tmp_path / f"{zone}.tif", random_cube(seed=zone), crs=f"EPSG:326{zone}")
        for zone in (33, 34)
    }
    scenes = open_inputs([zipped(tmp_path / "a.zip", files)], PLAIN).scenes
    assert list(scenes) == ["33_a", "34_a"]
    assert_reads(open_scene(scenes["34_a"].record()["locations"], PLAIN), random_cube(seed=34))


def test_links_and_vrts_are_not_followed(tmp_path):
    outside = write_raster(tmp_path / "outside.tif", random_cube((7, 5, 1)))
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        link = tarfile.TarInfo("a.tif")
        link.type, link.linkname = tarfile.SYMTYPE, str(outside)
        archive.addfile(link)
    with pytest.raises(InputError, match="holds no file"):
        open_scene([tmp_path / "a.tar"], PLAIN)
    vrt = (
        '<VRTDataset rasterXSize="5" rasterYSize="7"><VRTRasterBand dataType="Int16" band="1"><SimpleSource>'
        f"<SourceFilename>{outside}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    with pytest.raises(InputError, match="VRT"):
        open_scene([zipped(tmp_path / "a.zip", {"a.tif": vrt})], PLAIN)
    flags = '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
    files = {"a.tif": outside, "a.tif.msk": vrt.replace("<VRTRasterBand", flags + "<VRTRasterBand")}
    with pytest.raises(InputError, match=r"a\.tif\.msk"):
        open_scene([zipped(tmp_path / "b.zip", files)], PLAIN)


def test_an_archive_that_claims_too_much_is_refused_before_it_is_unpacked(tmp_path):
    entry = tarfile.TarInfo("a.tif")
    entry.size = 1 << 30
    (tmp_path / "a.tar.gz").write_bytes(gzip.compress(entry.tobuf() + bytes(1024)))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.tif", "II*")
        archive.infolist()[0].file_size = 1 << 30
    for name in ("a.tar.gz", "a.zip"):
        with pytest.raises(InputError, match="unpacks to 1,024 MiB or more; the limit"):
            open_scene([tmp_path / name], PLAIN)


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
@pytest.mark.parametrize("damage", ["cut short", "a flipped bit"])
def test_a_damaged_archive_is_an_error(tmp_path, kind, damage):
    (folder := tmp_path / "files").mkdir()
    write_raster(folder / "a.tif", random_cube((90, 90, 2)))
    archive = tmp_path / shutil.make_archive(tmp_path / "a", kind, folder)
    content = bytearray(archive.read_bytes())
    content[len(content) // 2] ^= 1
    if damage == "cut short" or kind == "tar":  # A plain tar has no checksum of its contents.
        del content[len(content) // 2 :]
    archive.write_bytes(content)
    with pytest.raises((InputError, ReadError), match=archive.name):
        read_all(open_scene([archive], PLAIN))


@pytest.mark.parametrize("rest", [b"", b"LC08", b"x" * 2048])
def test_a_tar_that_breaks_off_between_two_files_is_not_read_as_fewer_bands(tmp_path, rest):
    archive = tmp_path / shutil.make_archive(tmp_path / "a", "tar", write_landsat(tmp_path))
    with tarfile.open(archive) as whole:
        end = whole.getmembers()[5].offset
    archive.write_bytes(archive.read_bytes()[:end] + rest)
    with pytest.raises(InputError, match="cut short"):
        open_scene([archive], PLAIN)


def test_numpys_archive_under_another_name_and_an_archive_of_archives(tmp_path):
    np.save(array := io.BytesIO(), random_cube())
    assert_reads(open_scene([zipped(tmp_path / "a.zip", {"a.npy": array.getvalue()})], PLAIN), random_cube())
    with pytest.raises(InputError, match=r"Unpack it, and give a\.zip"):
        open_scene([zipped(tmp_path / "b.zip", {"a.zip": tmp_path / "a.zip"})], PLAIN)


def test_a_product_is_read_from_a_web_server_as_an_archive_or_by_its_metadata(tmp_path):
    product = write_landsat(tmp_path, qa=random_cube((48, 60)))
    for unneeded in product.glob("*_S[RT]_[BC][1-5D]*"):
        unneeded.unlink()
    folder = open_scene([product], PLAIN)
    shutil.make_archive(tmp_path / "a", "zip", product)
    listed = (f'FILE_NAME_{number} = "{file.name}"' for number, file in enumerate(product.iterdir()))
    text = "\n".join(listed)
    (product / f"{product.name}_MTL.txt").write_text(text)
    with served_folder(tmp_path) as server:
        for name in (f"a.zip?sig={SECRET}", f"{product.name}/{product.name}_MTL.txt"):
            opened = open_inputs([f"{server.url}/{name}"], PLAIN)
            np.testing.assert_array_equal(read_all(opened.source), read_all(folder))
            assert opened.source.notes == folder.notes and SECRET not in repr(
                (opened.source, opened.record())
            )
