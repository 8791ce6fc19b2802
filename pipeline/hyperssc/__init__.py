"""Land-cover maps from hyperspectral images, by sparse subspace clustering on Dask.

The names in `__all__` are the whole supported interface.
"""

import importlib as _importlib
import typing as _typing

from ._version import __version__

if _typing.TYPE_CHECKING:
    from ._api.clustering import apply, cluster
    from ._api.cubes import info, ingest, open_cube
    from ._api.measuring import areas, assess, change, sample
    from ._api.predicting import predict
    from ._api.results import export, plot, relabel, report, suggest
    from ._api.scoring import score
    from ._estimator import SparseSubspaceClustering

__all__ = [
    "SparseSubspaceClustering",
    "__version__",
    "apply",
    "areas",
    "assess",
    "change",
    "cluster",
    "export",
    "info",
    "ingest",
    "open_cube",
    "plot",
    "predict",
    "relabel",
    "report",
    "sample",
    "score",
    "suggest",
]
_MODULES = {
    "SparseSubspaceClustering": "._estimator",
    "apply": "._api.clustering",
    "areas": "._api.measuring",
    "assess": "._api.measuring",
    "change": "._api.measuring",
    "cluster": "._api.clustering",
    "export": "._api.results",
    "info": "._api.cubes",
    "ingest": "._api.cubes",
    "open_cube": "._api.cubes",
    "plot": "._api.results",
    "predict": "._api.predicting",
    "relabel": "._api.results",
    "report": "._api.results",
    "sample": "._api.measuring",
    "score": "._api.scoring",
    "suggest": "._api.results",
}


def __getattr__(name: str) -> _typing.Any:
    """Import on first use, so that the command and the workers start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'hyperssc' has no attribute {name!r}")
    return getattr(_importlib.import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
