"""What `suggest` and `--split` need of a result: each pixel's atom, and the graph of the atoms."""

from typing import TYPE_CHECKING

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.stores.result_store import Result

from .applying import model_in

if TYPE_CHECKING:
    from .._methods.auto.model import Model

NEAREST, TYPICALITY = "atoms/nearest", "atoms/typicality"


def require_atom_graph(result: Result, purpose: str) -> "Model":
    """The result's model, if it has a graph."""
    if NEAREST in result and (model := model_in(result)) is not None and model.graph is not None:
        return model
    raise InputError(f"Cannot {purpose} {result.store}: " + how_to_get_atoms(result))


def how_to_get_atoms(result: Result) -> str:
    if (method := result.attributes["method"]) != "auto":
        return (
            f"it was made by {method}, and only the default method records which pixels are alike. "
            "Cluster the scene again with " + option("--method", "auto") + "."
        )
    return (
        "its model was made by an earlier hyperssc, which did not record which pixels are alike. Cluster "
        "the scene again, to another output or with " + option("--overwrite") + "."
    )
