"""Reading from and writing to an S3 server on this machine."""

import os
import re

import h5py
import numpy as np
import pytest
import scipy.io
import zarr

from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.windows import Window
from hyperssc_storage.exports import check_export_path, export_labels
from hyperssc_storage.inputs.opening import open_source
from hyperssc_storage.labels.label_files import labels_from_array, open_labels
from hyperssc_storage.stores.cube_store import write_cube
from hyperssc_storage.work.scratch import Folder
from sample_files import (
    NORTH_UP,
    UTM,
    assert_reads,
    random_cube,
    read_all,
    write_envi,
    write_npy,
    write_raster,
)

CUBE = random_cube((30, 20, 4))
SINGLE_FILES = ("a.npy", "a.npz", "a.mat", "a.h5", "a.tif")


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    import boto3
    import s3fs
    from moto.server import ThreadedMotoServer

    folder = tmp_path_factory.mktemp("bucket")
    write_envi(folder, CUBE, "bil")
    write_npy(folder / "a.npy", CUBE)
    np.savez_compressed(folder / "a.npz", cube=CUBE)
    scipy.io.savemat(folder / "a.mat", {"cube": CUBE}, do_compression=True)
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("cube", data=CUBE, compression="gzip")
    write_raster(folder / "a.tif", CUBE)
    zarr.open_group(folder / "a.zarr", mode="w").create_array("cube", data=CUBE)

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    with pytest.MonkeyPatch.context() as patch:
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "dummy-secret")
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            patch.setenv(name, str(folder / "absent"))
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        s3fs.S3FileSystem.clear_instance_cache()
        client = boto3.client("s3", endpoint_url=endpoint)
        client.create_bucket(Bucket="files")
        for path in filter(lambda path: path.is_file(), folder.rglob("*")):
            client.put_object(Bucket="files", Key=path.relative_to(folder).as_posix(), Body=path.read_bytes())
        yield client
        s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


def signed(s3, key, seconds=600):
    return s3.generate_presigned_url("get_object", {"Bucket": "files", "Key": key}, ExpiresIn=seconds)


@pytest.mark.parametrize("name", [*SINGLE_FILES, "scene.hdr", "scene.img", "a.zarr"])
def test_every_format_is_read_from_s3(s3, name):
    assert_reads(open_source(f"s3://files/{name}"), CUBE)


@pytest.mark.parametrize("name", SINGLE_FILES)
def test_signed_urls_work_and_their_signature_goes_nowhere(s3, tmp_path, name):
    source = open_source(signed(s3, name))
    assert_reads(source, CUBE)
    assert open_source(signed(s3, name, 700)).fingerprint == source.fingerprint
    write_cube(source, Folder(str(tmp_path / "cube.zarr")))
    assert "dummy-secret" not in repr(source) + (tmp_path / "cube.zarr/zarr.json").read_text()


def test_errors_hide_the_signature_and_a_new_object_changes_the_fingerprint(s3):
    s3.copy_object(Bucket="files", Key="gone.npy", CopySource="files/a.npy")
    source, before = open_source(signed(s3, "gone.npy")), open_source("s3://files/gone.npy")
    content = s3.get_object(Bucket="files", Key="gone.npy")["Body"].read()
    s3.put_object(Bucket="files", Key="gone.npy", Body=content[:-1] + b"\x01")
    assert open_source("s3://files/gone.npy").fingerprint != before.fingerprint
    s3.delete_object(Bucket="files", Key="gone.npy")
    with pytest.raises(RunError) as reading:
        source.read(Window(0, 1, 0, 1))
    with pytest.raises(InputError, match="does not exist") as opening:
        open_source(signed(s3, "gone.npy"))
    assert "dummy-secret" not in str(reading.value) + str(opening.value)


def test_a_connection_lost_inside_gdal_is_an_error(s3, monkeypatch):
    import s3fs

    source, read = open_source("s3://files/a.tif"), s3fs.S3File.read

    def failing(file, length=-1):
        if length > 4096:
            raise ConnectionError("connection lost")
        return read(file, length)

    monkeypatch.setattr(s3fs.S3File, "read", failing)
    with pytest.raises(RunError, match="connection lost"):
        read_all(source)


def test_a_cube_store_on_s3(s3):
    write_cube(open_source("s3://files/a.tif"), Folder("s3://files/cube.zarr"))
    stored = open_source("s3://files/cube.zarr")
    assert_reads(stored, CUBE)
    assert stored.georeference == Georeference(UTM, NORTH_UP)


@pytest.mark.parametrize("suffix", [".tif", ".hdr", ".png", ".npy"])
def test_export_to_s3(s3, suffix):
    values, url = CUBE[..., 0] % 3, f"s3://files/maps/map{suffix}"
    for _ in range(2):
        check_export_path(url, overwrite=False)
        export_labels(labels_from_array(values, "map"), url, classes=[1, 2])
    np.testing.assert_array_equal(read_all(open_labels(url)), values)


def test_a_public_bucket_is_read_without_credentials(s3, monkeypatch):
    import s3fs

    s3.copy_object(Bucket="files", Key="public.npy", CopySource="files/a.npy", ACL="public-read")
    for name in [
        name for name in os.environ if re.match("AWS_(ACCESS|SECRET|SESSION|CONTAINER|WEB|PROF)", name)
    ]:
        monkeypatch.delenv(name)
    s3fs.S3FileSystem.clear_instance_cache()
    try:
        with pytest.raises(InputError, match="for a public bucket set AWS_NO_SIGN_REQUEST=YES"):
            open_source("s3://files/public.npy")
        monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
        assert_reads(open_source("s3://files/public.npy"), CUBE)
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
