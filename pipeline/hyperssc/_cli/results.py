"""The commands that read a result: `suggest`, `relabel`, `export` and `report`."""

from typing import Annotated

from hyperssc_storage.core.locations import redact

from .._run.choice import ClusterChoice
from .._run.forkserver import start_forkserver
from . import options as flag
from .options import valued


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
    result: flag.ResultStore,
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
    """Name, merge and split a result's clusters and remove specks, into a new result."""
    from hyperssc_storage.core.patches import blocks_of
    from hyperssc_storage.exports import check_export_path
    from hyperssc_storage.stores.result_store import Result

    from .._driver.exporting import export_result
    from .._driver.outputs import refuse_own_input, split_output
    from .._driver.relabelling.changes import checked_changes, parse_splits, read_names
    from .._driver.rereading import inputs_of

    opened = Result(result)
    store, map_file = split_output(output)
    refuse_own_input([store, map_file], [result, table, *inputs_of(opened)])
    if map_file is not None:
        check_export_path(map_file, overwrite=overwrite)
    rows = None if table is None else read_names(table)
    changes = checked_changes(opened, rows, parse_splits(split or ()), min_pixels)
    if choice.is_local and not choice.uses_threads(len(blocks_of(opened.shape))):
        start_forkserver(["hyperssc._driver.relabelling.drive"])

    from .._driver.relabelling import drive
    from .._run.progress import visible_progress

    new = drive.relabel(
        opened, changes, store, choice, visible_progress(), command=flag.command_line(), overwrite=overwrite
    )
    if map_file is not None:
        export_result(new, map_file)
    print(f"{new.attributes['n_clusters']} clusters, from {opened.attributes['n_clusters']}.")
    for number, parts in changes.parts.items():
        print(f"Cluster {number} was split into {', '.join(map(str, parts))}, largest first.")
    print(f"Result: {redact(store)}" + (f"\nMap: {redact(map_file)}" if map_file else ""))


def export(
    result: flag.ResultStore,
    output: Annotated[
        str,
        valued(
            "-o",
            "--output",
            metavar="FILE",
            help="A .tif, .hdr, .png or .npy map, .gpkg polygons, or .csv spectra.",
        ),
    ],
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Write a result's map or spectra for other tools."""
    from hyperssc_storage.exports import check_export_path
    from hyperssc_storage.stores.result_store import Result

    from .._driver.exporting import export_result
    from .._driver.outputs import refuse_own_input
    from .._driver.rereading import inputs_of

    opened = Result(result)
    refuse_own_input([output], inputs_of(opened))
    check_export_path(output, overwrite=overwrite)
    export_result(opened, output)
    print(f"Wrote {redact(output)}")


def report(
    result: flag.ResultStore,
    output: Annotated[str, valued("-o", "--output", metavar="FILE.html", help="The page to write.")],
    truth: Annotated[str | None, valued("--truth", metavar="FILE", help="Add accuracy against this.")] = None,
    class_field: flag.ClassField = None,
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Write one self-contained HTML page, to look at a result, name its clusters and label points."""
    from hyperssc_storage.stores.result_store import Result

    from .._driver.label_inputs import open_beside
    from .._report import write_report

    opened = Result(result)
    reference = None if truth is None else open_beside(opened, truth, "truth", class_field=class_field)
    write_report(opened, output, truth=reference, overwrite=overwrite)
    print(f"Report: {redact(output)}")
