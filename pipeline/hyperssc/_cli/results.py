"""The commands that read a result: `suggest`, `relabel`, `export` and `report`."""

from typing import Annotated

import typer

from hyperssc_storage.core.locations import redact

from .._run.choice import ClusterChoice
from .._run.forkserver import start_forkserver
from . import options as flag
from .options import valued

_Results = Annotated[
    str, typer.Argument(metavar="RESULT", help="A .zarr result store, or a campaign's folder of them.")
]


def suggest(
    result: flag.ResultStore,
    count: Annotated[int, valued("-n", metavar="N", help="How many points: about three for each class.")],
    output: Annotated[str, valued("-o", "--output", metavar="FILE", help="A .csv, .geojson or .gpkg file.")],
    within: Annotated[
        str | None, valued("--within", metavar="FILE", help="Only inside these polygons, or non-zero pixels.")
    ] = None,
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Say which few pixels are most worth labelling."""
    from hyperssc_storage.stores.result_store import Result

    from .._driver import suggesting

    opened = Result(result)
    written = len(suggesting.suggest(opened, count, output, within, overwrite=overwrite).rows)
    print(f"Wrote {written:,} point{'s' * (written > 1)} to {redact(output)}, most useful first.")
    earlier = "" if opened.attributes["request"]["labels"] is None else " add your earlier labels,"
    print(f"Fill in `class`,{earlier} and give the file to `hyperssc cluster` as --labels.")


def relabel(
    result: _Results,
    output: flag.MapOutput,
    table: Annotated[
        str | None,
        valued("--table", metavar="FILE.csv", help="cluster, class_name and colour. Equal names merge."),
    ] = None,
    split: Annotated[
        list[str] | None, valued("--split", metavar="CLUSTER=N", help="Split it in N. May be repeated.")
    ] = None,
    min_pixels: Annotated[
        int | None, valued("--min-pixels", metavar="N", help="Smaller patches join a neighbour.")
    ] = None,
    choice: ClusterChoice = ClusterChoice(),
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Name, merge and split a result's clusters and remove specks, into a new result.

    A campaign's folder gives a new folder, whose scenes are split and named alike.
    """
    from hyperssc_storage.core.patches import blocks_of

    from .._driver.relabelling.changes import checked_changes, parse_splits, read_names
    from .._driver.result_folders import files_behind, open_results
    from .._driver.result_outputs import ResultOutputs

    results = open_results(result)
    first = next(iter(results.values()))
    outputs = ResultOutputs.of(output, list(results), [table, *files_behind(results)], overwrite=overwrite)
    rows = None if table is None else read_names(table)
    changes = checked_changes(first, rows, parse_splits(split or ()), min_pixels)
    if choice.is_local and not choice.uses_threads(sum(len(blocks_of(r.shape)) for r in results.values())):
        start_forkserver(["hyperssc._driver.relabelling.drive"])

    from .._driver.relabelling import drive
    from .._run.progress import visible_progress

    new = drive.relabel(
        results,
        changes,
        outputs.stores,
        choice,
        visible_progress(),
        command=flag.command_line(),
        overwrite=overwrite,
    )
    outputs.export(new)
    count = next(iter(new.values())).attributes["n_clusters"]
    print(f"{count} clusters, from {first.attributes['n_clusters']}.")
    for number, parts in changes.parts.items():
        print(f"Cluster {number} was split into {', '.join(map(str, parts))}, largest first.")
    print(outputs.in_words(new))


def export(
    result: _Results,
    output: Annotated[
        str,
        valued(
            "-o",
            "--output",
            metavar="FILE",
            help="A .tif, .hdr, .nc, .png or .npy map, .gpkg polygons, or .csv or .sli (ENVI) spectra.",
        ),
    ],
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Write a result's map or spectra for other tools.

    A campaign's spectra are means over all its scenes, and its polygons are one layer with a field `scene`.
    Its rasters are a file each: -o map.tif gives map-STEM.tif, and -o FOLDER/ gives FOLDER/STEM.tif.
    """
    from .._driver import exporting
    from .._driver.result_folders import open_results

    for file in exporting.export(open_results(result), output, overwrite=overwrite):
        print(f"Wrote {redact(file)}")


def report(
    result: _Results,
    output: Annotated[str, valued("-o", "--output", metavar="FILE.html", help="The page to write.")],
    truth: Annotated[str | None, valued("--truth", metavar="FILE", help="Add accuracy against this.")] = None,
    class_field: flag.ClassField = None,
    points: Annotated[
        str | None,
        valued("--points", metavar="FILE.csv", help="Check the map at these points, from `sample`."),
    ] = None,
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Write one self-contained HTML page, to look at a result, name its clusters and label points.

    For a campaign, the page lists its areas and links to a page for each scene, FILE-STEM.html.
    """
    from .._driver.result_folders import open_results
    from .._report.campaign import write_reports

    page = write_reports(
        open_results(result), output, truth=truth, class_field=class_field, points=points, overwrite=overwrite
    )
    print(f"Report: {redact(page)}")
