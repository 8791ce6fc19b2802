"""The Python functions."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from hyperssc_storage.arrays import source_from_array, to_xarray
from hyperssc_storage.errors import InputError
from hyperssc_storage.label_files import labels_from_array
from hyperssc_storage.opening import ReadOptions, open_source
from hyperssc_storage.result_store import Result
from hyperssc_storage.source import LabelRaster, Source

from ._driver.outputs import open_beside, open_known_labels, open_map, refuse_own_input, require_shape
from ._driver.request import Request
from ._methods.settings import make_settings
from ._methods.table import method_named
from ._run.choice import ClusterChoice
from ._run.failures import explain
from ._run.progress import Progress
from ._scoring import score_map

if TYPE_CHECKING:
    import distributed
    import matplotlib.figure
    import xarray

_Location = str | os.PathLike[str]


def open_cube(
    path: _Location,
    *,
    variable: str | None = None,
    axes: str | None = None,
    bands: str | Sequence[int] | None = None,
    drop_bands: str | Sequence[int] | None = None,
    window: str | None = None,
    mask: _Location | None = None,
    nodata: float | None = None,
) -> "xarray.DataArray":
    """Open a file or URL as a lazy (y, x, band) array of its stored values.

    The options are those of the command, such as `drop_bands="104-108,1340-1445nm"` or
    `window="0:500,0:300"`. Dropped bands stay in the array, marked by its `bad_band` coordinate.
    Raises ValueError if the file is missing, damaged or ambiguous.
    """
    return to_xarray(open_source(path, ReadOptions(variable, axes, bands, drop_bands, window, mask, nodata)))


def cluster(
    cube: Any,
    n_clusters: int | Literal["auto"] | None = None,
    *,
    method: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    labels: Any = None,
    sample: str | None = None,
    keep: float | None = None,
    keep_coefficients: bool = False,
    client: "distributed.Client | None" = None,
    store: _Location | None = None,
    overwrite: bool = False,
) -> "xarray.Dataset":
    """Cluster a cube, and return the result store as a lazy Dataset whose `labels` are 1..K (0: no data).

    `cube` is a path, or an xarray, NumPy or Dask array of (y, x, band). `labels` is a path or a (y, x) array
    of known classes, 0 where unknown. `parameters` holds what the command's `--set` would. The work runs on
    `client`, else on the current Dask client, else on a local cluster of its own. Without `store`, the
    result lives in a temporary folder until Python exits. The same call again resumes an unfinished store.

    Raises ValueError for a mistake in the arguments, and RuntimeError for a failure while running.
    """
    from ._driver.drive import drive
    from ._run.clusters import current_client

    settings = make_settings(
        method_named(method),
        n_clusters,
        parameters=parameters,
        seed=seed,
        has_labels=labels is not None,
        sample=sample,
        keep=keep,
        keep_coefficients=keep_coefficients,
    )
    source = open_source(cube) if _is_location(cube) else source_from_array(cube)
    request = Request(
        source,
        settings,
        _known_labels(labels, source),
        labels_in_memory=not _is_location(labels),
    )
    location = _temporary_store() if store is None else os.fspath(store)
    refuse_own_input([location], [*source.files, os.fspath(labels) if _is_location(labels) else None])
    try:
        finished = drive(
            request, location, ClusterChoice(client or current_client()), Progress(), overwrite=overwrite
        )
    except Exception as error:
        raise explain(error) from None  # The original, and its chain, may show a signed URL.
    return finished.result.to_xarray()


def score(result: Any, truth: Any, *, ignore: Any = None, against: Any = None) -> dict[str, Any]:
    """Score a map against `truth` (0: unlabelled), after matching clusters to classes one to one.

    Each argument is a result, a path or a (y, x) array. Pixels labelled in `ignore` are left out. Returns
    the keys of `hyperssc score --json`: `oa`, `aa`, `kappa`, `nmi`, `ari`, `producers`, `users`,
    `confusion` and, with `against`, McNemar's `z`, which is positive if `result` is the better map.
    """
    labels = (
        open_map(os.fspath(result), role="map") if _is_location(result) else _array_labels(result, "result")
    )

    def beside(other: Any, role: str) -> LabelRaster:
        return (
            open_beside(labels, os.fspath(other), role) if _is_location(other) else _array_labels(other, role)
        )

    return score_map(
        labels,
        beside(truth, "truth"),
        ignore=None if ignore is None else beside(ignore, "ignore"),
        against=None if against is None else beside(against, "against"),
    )


def plot(result: "xarray.Dataset | _Location") -> "matplotlib.figure.Figure":
    """Draw a result's scene, map and spectra. `result` is what `cluster` returned, or its store's path."""
    from ._report.figure import plot_result

    location = (
        result if isinstance(result, str | os.PathLike) else getattr(result, "encoding", {}).get("source")
    )
    if location is None:
        raise InputError("plot needs the Dataset that `cluster` returned, or the path of a result store.")
    return plot_result(Result(os.fspath(location)))


def _is_location(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _array_labels(value: Any, name: str) -> LabelRaster:
    is_result = "labels" in getattr(value, "data_vars", ())
    array = value["labels"] if is_result else value
    if getattr(array, "ndim", 0) == 3 and array.shape[2] == 1:  # As `open_cube` gives a label file.
        array = array[:, :, 0]
    return labels_from_array(array, name)


def _known_labels(labels: Any, source: Source) -> LabelRaster | None:
    if labels is None:
        return None
    if _is_location(labels):
        return open_known_labels(os.fspath(labels), source)
    return require_shape(_array_labels(labels, "labels"), source)


def _temporary_store() -> str:
    folder = tempfile.mkdtemp(prefix="hyperssc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return os.path.join(folder, "result.zarr")
