"""A model as a result's arrays, and back. Only here is it known what each version stored."""

import dataclasses
import typing
from collections.abc import Iterator
from typing import Any

import numpy as np

from hyperssc_storage.access.files import digest
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.stores.result_store import Draft, Result
from hyperssc_storage.work.scratch import Arrays

from ..._kernels.reduce.features import Projection
from ..._run.records import from_arrays, to_arrays
from . import format1, format2
from .atom_graph import AtomGraph
from .classification import Classification
from .clustering import Clustering
from .model import Model
from .objects import LARGEST_STEP, Atoms

# By version: the projection, the rule without labels, the rule with them, and the graph.
_PARTS: dict[int, tuple[Any, Any, Any, Any]] = {
    1: (format1.TwofoldProjection, Clustering, format1.LogisticClassification, None),
    2: (Projection, Clustering, format2.ExampleClassification, format2.SwitchedGraph),
    3: (Projection, Clustering, Classification, AtomGraph),
}
# Stores without checksums read a lost chunk as zeros, which these arrays never are.
_NEVER_ZERO = (
    *("matrix", "atoms", "sweeps", "clusters", "logits", "scores"),
    *("examples", "weights", "feature_scale", "graph", "mass"),
)


def read_model(result: Result) -> Model | None:
    """None for a method that leaves no model."""
    if not (arrays := result.model):
        return None
    if "version" not in arrays:
        first = {"version": np.array(1), "sweeps": np.array(format1.SWEEPS)}
        arrays = (first if "brightness_gain" in arrays else format2.implied(arrays)) | arrays
    for name, fault in _faults(arrays, result.values("spectra").shape[1]):
        raise InputError(
            f"The model in {result.store} is damaged: model/{name} {fault}. Restore the store from a copy, "
            "or cluster the scene again."
        )
    return model_of(arrays)


def is_learnt(result: Result) -> bool:
    """Whether it has a model that was learnt from labels."""
    return "model/numbers" in result and "model/clusters" not in result


def model_fingerprint(result: Result) -> str | None:
    """Equal for models that paint the same numbers, whatever scene they are stored with."""
    if (model := read_model(result)) is None:
        return None
    places = np.arange(len(model.numbers))[:, None] if model.regrouping is None else model.regrouping
    by_atom = model.numbers[places]
    if (by_atom == by_atom[:, :1]).all():
        by_atom = by_atom[:, :1]
    fitted = arrays_of(dataclasses.replace(model, numbers=np.zeros(1), regrouping=None))
    return digest([(name, fitted[name].astype(float).tobytes()) for name in sorted(fitted)], by_atom.tolist())


def write_model(draft: Draft, model: Model) -> None:
    for name, values in arrays_of(model).items():
        draft.put(f"model/{name}", values)


def arrays_of(model: Model) -> Arrays:
    """The parts share one set of names, so two fields of one name must hold the same."""
    arrays: Arrays = {}
    for name, values in to_arrays(model).items():
        first = arrays.setdefault(name.rpartition(".")[2], values)
        assert first is values or np.array_equal(first, values), name
    return arrays


def model_of(arrays: Arrays) -> Model:
    """From what `arrays_of` gave."""
    projection, atoms, rule, graph = _kinds(arrays)
    return Model(
        from_arrays(projection, arrays),
        from_arrays(atoms, arrays),
        from_arrays(rule, arrays),
        from_arrays(graph, arrays) if "graph" in arrays else None,
        arrays["bands"],
        float(arrays["unit"]),
        arrays["numbers"],
        arrays.get("regrouping"),
        int(arrays["version"]),
    )


def _kinds(arrays: Arrays) -> tuple[Any, Any, Any, Any]:
    projection, unlabelled, labelled, graph = _PARTS[int(arrays["version"])]
    return projection, Atoms, unlabelled if "clusters" in arrays or "margins" in arrays else labelled, graph


def _faults(arrays: Arrays, source_bands: int) -> Iterator[tuple[str, str]]:
    """Names of arrays, and what is wrong with them. Each check relies on those before it."""
    if arrays["version"].shape or arrays["version"].item() not in _PARTS:
        yield "version", "is none that this hyperssc knows"
    sizes = {} if "regrouping" in arrays else {"cluster": arrays.get("numbers", np.empty(0)).size}
    for name, axes, required in _declared([Model, *filter(None, _kinds(arrays))]):
        if name in arrays:
            if fault := _array_fault(arrays[name], axes, sizes):
                yield name, fault
            if name in _NEVER_ZERO and arrays["version"] < 3 and not arrays[name].any():
                yield name, "holds only zeros"
        elif required:
            yield name, "is missing"
    ranges = {
        "bands": (0, source_bands - 1),
        "numbers": (1, np.iinfo(np.uint16).max),
        "step": (1, LARGEST_STEP),
        "sweeps": (1, format1.SWEEPS),
        "clusters": (0, sizes["cluster"] - 1),
        "regrouping": (0, sizes["number"] - 1),
    }
    for name, (low, high) in ranges.items():
        values = arrays.get(name, np.array(low))
        if values.dtype.kind not in "iu" or values.min() < low or values.max() > high:
            yield name, f"must hold whole numbers from {low} to {high}"
        if name in ("bands", "numbers") and len(np.unique(values)) < len(values):
            yield name, "repeats a number"
    for name, most in (("principal", 1), ("trust", 1), ("smoothness", np.inf)):
        if name in arrays and not 0 <= arrays[name].min() <= arrays[name].max() <= most:
            yield name, "is out of range"
    if arrays["unit"] <= 0:
        yield "unit", "is not positive"


def _declared(kinds: list[Any]) -> Iterator[tuple[str, list[str], bool]]:
    """Each field that is an array or a number: its name, its axes, and whether it must be stored."""
    for kind in kinds:
        hints = typing.get_type_hints(kind, include_extras=True)
        for field in dataclasses.fields(kind):
            axes = getattr(hints[field.name], "__metadata__", None)
            if axes or hints[field.name] in (bool, int, float):
                yield field.name, axes[0].split() if axes else [], field.default is dataclasses.MISSING


def _array_fault(values: np.ndarray, axes: list[str], sizes: dict[str, int]) -> str | None:
    """An axis such as `band+1` is one longer than `band`. The first array with an axis sets its size."""
    if values.ndim != len(axes) or not values.size:
        return f"has the shape {values.shape}, where ({', '.join(axes)}) is expected"
    expected = []
    for axis, size in zip(axes, values.shape, strict=True):
        name, _, extra = axis.partition("+")
        expected.append(sizes.setdefault(name, size - int(extra or 0)) + int(extra or 0))
    if tuple(expected) != values.shape:
        return f"has the shape {values.shape}, where the other parts call for {tuple(expected)}"
    return None if values.dtype.kind in "biuf" and np.isfinite(values).all() else "is not all numbers"
