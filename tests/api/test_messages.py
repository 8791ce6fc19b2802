"""Errors and warnings in Python name arguments, where the command's name flags."""

import dataclasses
import inspect
import logging
import pickle

import numpy as np
import pytest

import hyperssc
from harness import field_scene, run_command
from hyperssc._api.arguments import names_arguments
from hyperssc._run.failures import explain
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import command, message_of, option
from hyperssc_storage.core.read_options import ReadOptions


@pytest.mark.parametrize(
    ("message", "as_command", "as_function"),
    [
        ("Lower " + option("-k") + ".", "Lower -k.", "Lower n_clusters."),
        (
            option("--method", "ssc-s") + " or " + option("--overwrite"),
            "--method ssc-s or --overwrite",
            "method='ssc-s' or overwrite=True",
        ),
        (option("--set", {"max_iter": 90}), "--set max_iter=90", "parameters={'max_iter': 90}"),
        (option("--bands", "a -k b"), "--bands 'a -k b'", "bands='a -k b'"),
        (
            "/data/b -k 3.tif: " + command("info"),
            "/data/b -k 3.tif: `hyperssc info`",
            "/data/b -k 3.tif: `hyperssc.info`",
        ),
    ],
)
def test_a_message_has_both_spellings_also_from_a_worker(message, as_command, as_function):
    arrived = message_of(pickle.loads(pickle.dumps(explain(InputError(message)))))
    assert (arrived, arrived.python) == (as_command, as_function)


def test_every_reading_option_is_an_argument_and_a_flag():
    names = [each.name for each in dataclasses.fields(ReadOptions)]
    for function in (hyperssc.cluster, hyperssc.apply, hyperssc.info, hyperssc.ingest, hyperssc.open_cube):
        assert set(names) <= set(inspect.signature(function).parameters)
        assert all(f"{name} : " in function.__doc__ for name in names)
    flags = run_command("apply", "--help").stdout.split()
    assert all(f"--{name.replace('_', '-')}" in flags for name in names)
    with pytest.raises(TypeError, match=r"info.* unexpected keyword argument 'band'"):
        hyperssc.info("scene.tif", band=3)


def test_an_error_names_the_argument_and_keeps_a_path_that_looks_like_a_flag(tmp_path):
    path = tmp_path / "run -k 3 --mask none.npy"
    np.save(path, field_scene()[0])
    with pytest.raises(ValueError, match="needs wavelengths") as refusal:
        hyperssc.open_cube(path, drop_bands="400-500nm")
    assert str(refusal.value).startswith("drop_bands='400-500nm'")
    with pytest.raises(ValueError, match="Leave out variable") as refusal:
        hyperssc.open_cube(path, variable="cube")
    assert str(path) in str(refusal.value)
    with pytest.raises(ValueError, match="n_clusters must be at least 2"):
        hyperssc.cluster(path, 1)


def test_a_missing_store_is_explained_in_pythons_words(tmp_path):
    with pytest.raises(ValueError, match=r"`hyperssc\.cluster` wrote"):
        hyperssc.export(tmp_path / "none.zarr", tmp_path / "map.tif")


def test_a_warning_is_reworded_only_during_the_call(caplog):
    def warn():
        logging.getLogger("hyperssc").warning("Cluster %d is empty; try a lower %s.", 3, option("-k"))

    names_arguments(warn)()
    warn()
    assert caplog.messages == [f"Cluster 3 is empty; try a lower {name}." for name in ("n_clusters", "-k")]
