"""A result's clusters on another cube, without a store."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.formats.arrays import source_from_array
from hyperssc_storage.inputs.opening import apply_options

from .arguments import Location, locations_in, names_arguments
from .held_results import open_model

if TYPE_CHECKING:
    import xarray


@names_arguments
def predict(result: "xarray.Dataset | Location", cube: Any) -> "xarray.Dataset":
    """Label a cube with the clusters of a result, as a plain Dask graph that needs no store and no client.

    The labels are those of `apply`, however the cube is chunked. If the cube is lazy, nothing is read until
    you compute. One task then surveys some two dozen chunks for undeclared fill, and after that only the
    chunks under and beside the part that you asked for are read. Memory holds up to a square of 3,072 pixels
    or six chunks a side, and the chunks between squares are computed again. Compute or write both variables
    together, or the work is done twice.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of the method ``"auto"``: what `cluster` returned, or its store.
    cube : array, xarray.DataArray, xarray.Dataset or path
        It must have the bands that `result` was made from. For reading options, such as a mask, give what
        `open_cube` returns.

    Returns
    -------
    xarray.Dataset
        ``labels`` and ``confidence`` on the cube's own coordinates. They are lazy if the cube is, or is a
        path.

    Raises
    ------
    ValueError
        If `result` has no model or the bands do not match. A cube without any valid pixel is refused only
        when the graph is computed.
    """
    import dask
    import xarray

    from .._driver.applying import read_as_model, stored_model
    from .._driver.band_matching import match_bands
    from .._methods.auto.lazy_map import predicted_maps
    from .cubes import open_cube
    from .own_grid import on_own_grid

    stored = open_model(result)
    applied = stored_model(stored)
    cube = cube if locations_in(cube) is None else open_cube(cube)
    source = apply_options(source_from_array(cube, hashed=False), ReadOptions())
    model = replace(applied.model, graph=None)  # Every worker gets a copy.
    conform = partial(read_as_model, applied=replace(applied, model=model))
    labels, confidence = predicted_maps(model, match_bands(stored, source, model.bands), conform)
    if not dask.is_dask_collection(cube):
        labels, confidence = dask.compute(labels, confidence, scheduler="threads")
    named = {
        key: stored.attributes[key] for key in ("class_names", "class_colours") if key in stored.attributes
    }
    maps = {"labels": (("y", "x"), labels), "confidence": (("y", "x"), confidence)}
    return on_own_grid(xarray.Dataset(maps, attrs=named), cube, source)
