"""The functions that open a cube, describe it or copy it."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import command
from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.formats.lazy_arrays import source_of, to_xarray
from hyperssc_storage.inputs.combining import Campaign, Input

from .._driver.describing import describe
from .._driver.input_stamps import InputStamps
from .._driver.scene_inputs import open_scenes
from .._run.progress import library_progress
from .arguments import Location, locations_in, names_arguments, running_on, takes_read_options

if TYPE_CHECKING:
    import distributed
    import xarray

_STAMPS = "hyperssc_stamps"


@names_arguments
@takes_read_options
def open_cube(
    path: Location | Sequence[Location],
    **reading: Any,
) -> "xarray.DataArray":
    """Open a file, a stack of band files or a mosaic of tiles as a lazy array of its stored values.

    Parameters
    ----------
    path : path or list of paths
        A file or URL; or several, a folder or a pattern, which must make one scene.
    **reading

    Returns
    -------
    xarray.DataArray
        (y, x, band). Bands that are left out stay in it, marked by its `bad_band` coordinate.

    Raises
    ------
    ValueError
        If a file is missing, damaged or ambiguous, or the files are not one scene.
    """
    opened = _open(path, ReadOptions(**reading))
    if isinstance(opened, Campaign):
        raise InputError(
            f"{opened.why_apart} Open them one at a time, or pass the paths to " + command("cluster") + "."
        )
    cube = to_xarray(opened.source)
    cube.encoding[_STAMPS] = InputStamps.of_scene(opened)
    return cube


def refuse_outdated(cube: Any) -> None:
    """An untouched array from `open_cube` stands for its files as they were, and reads them as they are."""
    stamps = getattr(cube, "encoding", {}).get(_STAMPS)
    if stamps is not None and source_of(cube) is not None and stamps.changed():
        raise InputError(f"{cube.encoding['source']} has changed since `open_cube` opened it. Open it again.")


@names_arguments
@takes_read_options
def info(
    path: Location | Sequence[Location],
    **reading: Any,
) -> dict[str, Any]:
    """Say what is understood of a cube: its axes, bands, no-data and georeferencing.

    Parameters
    ----------
    path : path or list of paths
        A file or URL; or several, a folder or a pattern.
    **reading

    Returns
    -------
    dict
        The keys of ``hyperssc info --json``, among them `shape`, `crs`, `wavelengths_nm`, `bad_bands` (from
        0) and `notes`. For a campaign, `scenes` holds such a dict for each scene.

    Raises
    ------
    ValueError
        If a file is missing, damaged or ambiguous, or the files do not go together.
    """
    return describe(_open(path, ReadOptions(**reading)))


@names_arguments
@takes_read_options
def ingest(
    path: Location | Sequence[Location],
    store: Location,
    *,
    client: "distributed.Client | None" = None,
    overwrite: bool = False,
    **reading: Any,
) -> "xarray.DataArray | dict[str, xarray.DataArray]":
    """Copy a cube into a chunked Zarr store, which is quick to read from any cluster.

    The same call again finishes a store that was interrupted.

    Parameters
    ----------
    path : path or list of paths
        A file or URL; or several, a folder or a pattern.
    store : path
        The cube store to write; for a campaign, the folder that gets ``STEM.zarr`` for each scene.
    **reading
    client : distributed.Client, optional
        As in `cluster`.
    overwrite : bool, default=False
        Replace a cube store that holds something else, once the new one is whole.

    Returns
    -------
    xarray.DataArray or dict
        The store as `open_cube` gives it; for a campaign, one for each scene by its stem.

    Raises
    ------
    ValueError
        For a mistake in the arguments or the files.
    RuntimeError
        For a failure while running.
    """
    from .._driver.ingesting import ingest_inputs

    options = ReadOptions(**reading)
    opened = _open(path, options, os.fspath(store))
    with running_on(client) as choice:
        stores = ingest_inputs(opened, os.fspath(store), choice, library_progress(), overwrite=overwrite)
    cubes = [open_cube(each) for each in stores]
    return cubes[0] if isinstance(opened, Input) else dict(zip(opened.scenes, cubes, strict=True))


def _open(path: Any, options: ReadOptions, store: str | None = None) -> Input | Campaign:
    if (locations := locations_in(path)) is None:
        raise InputError(f"path must be a path, a URL or a list of them, not a {type(path).__name__}.")
    return open_scenes(locations, options, store)
