"""The commands that look at a cube or convert it: `info` and `ingest`."""

import json
from typing import TYPE_CHECKING, Annotated, Any

from hyperssc_storage.core.locations import redact
from hyperssc_storage.core.read_options import ReadOptions

from .._run.choice import ClusterChoice
from .._run.forkserver import start_forkserver
from . import options as flag

if TYPE_CHECKING:
    from .._scene.survey import Survey

_NAMES_SHOWN = 24


def info(
    inputs: flag.Inputs,
    reading: ReadOptions = ReadOptions(),
    as_json: flag.Json = False,
    verbose: flag.Verbose = False,
) -> None:
    """Show what is understood of a cube: axes, bands, no-data and georeferencing."""
    from hyperssc_storage.inputs.combining import Input

    from .._driver.describing import campaign_notes, describe, look_at
    from .._driver.scene_inputs import open_scenes

    opened = open_scenes(inputs, reading)
    if as_json:
        print(json.dumps(describe(opened)))
    elif isinstance(opened, Input):
        _print_scene(look_at(opened))
    else:
        for scene in opened.scenes.values():
            _print_scene(look_at(scene))
            print()
        print(*campaign_notes(opened), sep="\n")


def ingest(
    inputs: flag.Inputs,
    output: Annotated[
        str,
        flag.valued(
            "-o",
            "--output",
            metavar="CUBE.zarr",
            help="The cube store to write, or FOLDER/ for a campaign's.",
        ),
    ],
    reading: ReadOptions = ReadOptions(),
    choice: ClusterChoice = ClusterChoice(),
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Copy a cube into a chunked Zarr store, which is quick to read from any cluster."""
    if choice.is_local:
        start_forkserver(["hyperssc._driver.ingesting"])

    from .._driver.ingesting import ingest_inputs
    from .._driver.scene_inputs import open_scenes
    from .._run.progress import visible_progress

    opened = open_scenes(inputs, reading, output)
    for store in ingest_inputs(opened, output, choice, visible_progress(), overwrite=overwrite):
        print(f"Cube: {redact(store)}")


def _print_scene(survey: "Survey") -> None:
    source = survey.scene.source
    rows, columns, band_count = source.shape
    wavelengths = [value for value in source.wavelengths_nm or () if value > 0]  # 0 marks an unused band.
    transform = source.georeference.transform

    def used(by_band: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        return by_band and tuple(by_band[band] for band in survey.scene.bands)

    names = used(source.band_names)
    lines = {
        "File": source.name,
        "Format": source.format + (f", variable {source.variable}" if source.variable else ""),
        "Shape": f"{rows} rows, {columns} columns, {band_count} bands of {source.dtype.name}",
        "Axes in file": source.axes,
        "Wavelengths": wavelengths and f"{min(wavelengths):g} to {max(wavelengths):g} nm",
        "Bands used": f"{len(survey.scene.bands)} of {band_count}"
        + (f": {', '.join(names)}" if names and len(names) <= _NAMES_SHOWN and all(names) else ""),
        "Gain": _span(used(source.gains)),
        "Offset": _span(used(source.offsets)),
        "No-data": _nodata_in_words(used(source.band_nodata) or (source.nodata,)),
        "Valid pixels": f"{survey.valid_share:.0%} of a sample",
        "CRS": source.georeference.crs,
        "Transform": transform and ", ".join(f"{term:.12g}" for term in transform),
    }
    if source.ortho is not None:
        lines["Ortho grid"] = f"{source.ortho.shape[0]} rows, {source.ortho.shape[1]} columns; exports use it"
    print(*(f"{name:<14}{value or 'none'}" for name, value in lines.items()), *survey.notes, sep="\n")


def _nodata_in_words(values: tuple[float | None, ...]) -> str:
    listed = ", ".join(dict.fromkeys("none" if value is None else f"{value:g}" for value in values))
    return listed if len(set(values)) == 1 else f"by band: {listed}"


def _span(values: tuple[float, ...] | None) -> str | None:
    if values is None:
        return None
    return f"{values[0]:g}" if len(set(values)) == 1 else f"{min(values):g} to {max(values):g}"
