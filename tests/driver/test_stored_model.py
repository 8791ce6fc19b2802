import shutil
from pathlib import Path

import numpy as np
import pytest

import hyperssc
from hyperssc._methods.auto.stored import arrays_of, model_of, read_model
from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.stores.result_store import Result

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORES = [f"format-{version}/{name}.zarr" for version in (1, 2) for name in ("result", "labelled")]


class Altered(Result):
    model = None

    def __init__(self, store, **arrays):
        super().__init__(str(FIXTURES / store))
        changed = Result(str(FIXTURES / store)).model | arrays
        self.model = {name: np.asarray(values) for name, values in changed.items() if values is not None}


@pytest.mark.parametrize("store", STORES)
def test_a_released_model_is_stored_again_whole_and_keeps_its_version(store):
    result = Altered(store)
    arrays = arrays_of(read_model(result))
    assert arrays["version"] == int(store[7])
    for name in set(result.model) - {"n_clusters"}:
        np.testing.assert_array_equal(arrays[name], result.model[name])
    assert type(model_of(arrays).rule) is type(read_model(result).rule)


@pytest.mark.parametrize(
    ("name", "values", "fault"),
    [
        ("margins", np.ones(593), r"has the shape \(593,\), where the other parts call for \(594,\)"),
        ("logits", np.ones((21, 4)), "has the shape"),
        ("graph", np.ones(594), "has the shape"),
        ("centre", np.full(20, np.nan), "is not all numbers"),
        ("clusters", np.full(594, 3), "must hold whole numbers from 0 to 2"),
        ("clusters", None, "is missing"),
        ("numbers", None, "is missing"),
        ("numbers", [1, 1, 2], "repeats"),
        ("bands", np.arange(2, 9), "must hold whole numbers from 0 to 7"),
        ("step", 5, "must hold"),
        ("regrouping", np.full((3, 594), 3), "must hold"),
        ("version", 99, "is none"),
    ],
)
def test_a_damaged_part_is_named(name, values, fault):
    with pytest.raises(InputError, match=f"model/{name} {fault}"):
        read_model(Altered("format-2/result.zarr", **{name: values}))


@pytest.mark.parametrize("part", ["atoms", "matrix", "clusters"])
def test_apply_refuses_a_released_model_that_lost_a_chunk(tmp_path, part):
    store = shutil.copytree(FIXTURES / "format-2/result.zarr", tmp_path / "result.zarr")
    shutil.rmtree(store / "model" / part / "c")
    with pytest.raises((InputError, RunError), match=f"model/{part}"):
        hyperssc.apply(store, FIXTURES / "format-1/cube.zarr")
