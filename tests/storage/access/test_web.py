"""Reading from a web server on this machine that fails now and then."""

import itertools
import os
import socket
import time
from email.utils import formatdate

import h5py
import pytest
import zarr

from hyperssc_storage.core import web
from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.locations import redact
from hyperssc_storage.inputs.opening import open_source
from sample_files import assert_reads, random_cube, read_all, write_envi, write_npy, write_raster
from services import SECRET, served_folder

CUBE = random_cube((30, 20, 4))
SIGNATURE = f"?id=a%2Fb%2bc%3D%7E&name=d+e%20f&sig={SECRET}/"


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(web, "_PAUSES", (0.001,) * len(web._PAUSES))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("NETRC", os.devnull)
    write_npy(tmp_path / "a.npy", CUBE)
    with served_folder(tmp_path) as started:
        yield started


@pytest.mark.parametrize("name", ["a.npy", "scene.hdr", "a.h5", "a.tif", "a.zarr"])
def test_passing_failures_are_outlasted(server, tmp_path, name):
    write_envi(tmp_path, CUBE, "bil")
    write_raster(tmp_path / "a.tif", CUBE)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("cube", data=CUBE, compression="gzip")
    zarr.create_array(tmp_path / "a.zarr", data=CUBE)
    # Requests that run side by side share these faults, so enough successes follow for each to get one.
    server.faults = itertools.cycle([503, "hang up", 429, "cut short", *[None] * 3])
    assert_reads(open_source(f"{server.url}/{name}"), CUBE)


def test_a_server_that_stays_down_is_named_after_a_bounded_number_of_attempts(server):
    source = open_source(f"{server.url}/a.npy{SIGNATURE}")
    server.faults, server.requests = itertools.repeat(503), []
    with pytest.raises(RunError, match="unavailable: it answered 503") as failure:
        read_all(source)
    assert len(server.requests) == len(web._PAUSES) + 1
    assert "corrupt" not in str(failure.value)
    assert SECRET not in str(failure.value)
    with pytest.raises(RunError, match="unavailable"):
        open_source(f"{server.url}/other.npy")


def test_a_refusal_is_not_repeated(server):
    source = open_source(f"{server.url}/a.npy")
    server.faults, server.requests = itertools.repeat(403), []
    with pytest.raises(RunError, match="403"):
        read_all(source)
    assert len(server.requests) == 1


def test_a_host_that_does_not_answer_is_not_taken_for_a_missing_file(server):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot connect to host"):
            open_source(f"http://127.0.0.1:{deaf.getsockname()[1]}/a.npy")


def test_a_signed_url_reaches_the_server_byte_for_byte_also_through_a_redirect(server):
    server.redirects["/moved.npy"] = f"/a.npy{SIGNATURE}"
    for path in (f"/a.npy{SIGNATURE}", "/moved.npy"):
        assert_reads(open_source(server.url + path), CUBE)
    assert {path for path in server.requests if path.startswith("/a.npy?")} == {f"/a.npy{SIGNATURE}"}


def test_what_a_url_cannot_hold_is_escaped(server, tmp_path):
    write_npy(tmp_path / "100% forêt.npy", CUBE)
    assert_reads(open_source(f"{server.url}/100% forêt.npy"), CUBE)
    assert "/100%25%20for%C3%AAt.npy" in server.requests


def test_the_proxy_variables_are_honoured(server, tmp_path, monkeypatch):
    with served_folder(tmp_path) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        assert_reads(open_source(f"{server.url}/a.npy"), CUBE)
        assert f"{server.url}/a.npy" in proxy.requests and not server.requests
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        proxy.requests = []
        assert_reads(open_source(f"{server.url}/a.npy"), CUBE)
        assert server.requests and not proxy.requests


def test_a_login_is_asked_for_and_found_in_netrc_also_after_a_redirect(server, tmp_path, monkeypatch):
    with served_folder(tmp_path, f"me:{SECRET}") as guarded:
        url = redact(f"{guarded.url}/a.npy")
        with pytest.raises(InputError, match=r"401 Unauthorized.*\.netrc"):
            open_source(url)
        (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}")
        monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
        server.authorization, server.redirects["/moved.npy"] = guarded.authorization, url
        for each in (url, f"{server.url}/moved.npy"):
            assert_reads(open_source(each), CUBE)


def test_retry_after_is_waited_for_up_to_a_bound(server, monkeypatch):
    source, pauses, sleep = open_source(f"{server.url}/a.npy"), [], web.asyncio.sleep
    monkeypatch.setattr(web.asyncio, "sleep", lambda seconds: pauses.append(seconds) or sleep(0))
    server.faults = iter([(429, "45"), (503, formatdate(time.time() + 100, usegmt=True)), (503, "soon")])
    assert_reads(source, CUBE)
    assert [pause for pause in pauses if pause > 1] == [45, pytest.approx(90, abs=10)]
    server.faults, server.requests = itertools.repeat((429, "3600")), []
    with pytest.raises(RunError, match="asks to wait 3,600 s"):
        read_all(source)
    assert len(server.requests) == 1


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("zarr_format", "chunk"), [(2, "cube/0.0.0"), (3, "cube/c/0/0/0")])
def test_zarr_opens_where_a_missing_key_is_refused_but_a_refused_chunk_is_not_empty(
    server, tmp_path, zarr_format, chunk
):
    server.missing = 403
    for name in ("store", "unlisted"):
        zarr.create_group(tmp_path / name, zarr_format=zarr_format).create_array("cube", data=CUBE)
    zarr.consolidate_metadata(tmp_path / "store")
    zarr.create_array(tmp_path / "bare", data=CUBE, zarr_format=zarr_format)
    for name in ("bare", "store/cube", "store"):
        assert_reads(source := open_source(f"{server.url}/{name}"), CUBE)
    (tmp_path / "store" / chunk).unlink()
    with pytest.raises(RunError, match=f"{chunk} was refused"):
        read_all(source)
    for name, message in (("unlisted", "consolidate"), ("absent.tif", "403 Forbidden")):
        with pytest.raises(InputError, match=message):
            open_source(f"{server.url}/{name}")


def test_redaction_keeps_an_azure_container():
    url = "abfss://scenes@account.dfs.core.windows.net/a.tif"
    assert redact(f"{url}?sig={SECRET} and https://{SECRET}@host/a") == f"{url} and https://host/a"
    assert SECRET not in redact(f"abfss://me:{SECRET}@account/a.tif")
