"""The commands that measure a finished map: `areas`, `sample`, `assess` and `change`."""

import json
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from hyperssc_storage.core.locations import redact

from .._run.choice import ClusterChoice
from . import options as flag
from .options import valued

_ANY_MAP = "A result store, a campaign's folder, or a raster of class numbers from any tool."
AnyMap = Annotated[str, typer.Argument(metavar="MAP", help=_ANY_MAP)]
TableOutput = Annotated[str | None, valued("-o", "--output", metavar="FILE.csv", help="Write the table too.")]


def areas(
    result: AnyMap,
    output: TableOutput = None,
    as_json: flag.Json = False,
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Count a map's pixels and hectares by class.

    Hectares are measured on the ellipsoid. Where the projection is true to 0.1% all over the map, as UTM
    mostly is, a pixel has its nominal area. A swath's hectares are those of its exported map. Shares are of
    the ground that has a class. `assess` corrects the figures for the map's errors.

    Keys of --json: classes, names, pixels, hectares (null if the map is not placed) and share.
    """
    from .._driver.measuring import areas as driver
    from .._driver.measuring.maps import open_whole_map

    found = driver.areas(open_whole_map(result), output, overwrite=overwrite)
    print(json.dumps(found) if as_json else _areas_in_words(found))


def sample(
    result: AnyMap,
    count: Annotated[int, valued("-n", metavar="N", help="How many points: 50 for each class, or more.")],
    output: Annotated[str, valued("-o", "--output", metavar="FILE", help="A .csv, .geojson or .gpkg file.")],
    seed: Annotated[int, typer.Option(metavar="S", help="Another seed gives another sample.")] = 0,
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Draw random points at which to check a map, for `assess`.

    Points are shared among the map's classes by area, above a floor for rare ones: 20 to 50 as N allows, or
    an equal part of a smaller N. Within a class every hectare is as likely. The order is random, so the first
    rows are a sample too. The columns are those of `suggest`, after `scene` for a campaign.
    """
    from .._driver.measuring import sampling
    from .._driver.measuring.maps import open_whole_map

    table = sampling.sample(open_whole_map(result), count, output, seed=seed, overwrite=overwrite)
    print(f"Wrote {len(table.places):,} random points to {redact(output)}.")
    print("Fill in `class` without looking at `cluster`, and give the file to `hyperssc assess`.")


def assess(
    result: AnyMap,
    points: Annotated[
        str, typer.Argument(metavar="POINTS", help="The file of `sample`, filled in, or other random points.")
    ],
    output: TableOutput = None,
    class_field: flag.ClassField = None,
    as_json: flag.Json = False,
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Estimate a map's accuracy and true areas, with 95% intervals, from a random sample.

    The estimators are those of Olofsson et al. (2014), with the map's classes as strata. Classes are compared
    by name, or by number where a side has no names. A stratum with one answer gets the widest interval, and
    one with none is left out.

    Keys of --json: classes, names, points (answers in each of the map's classes), oa, users, producers,
    hectares and share, each of the last five with NAME_ci, half the width of its interval; confusion (answers
    by map class, in rows, and true class) and notes. What cannot be estimated is null.
    """
    from .._driver.measuring import assessing
    from .._driver.measuring.maps import open_whole_map

    found = assessing.assess(
        open_whole_map(result), points, output, class_field=class_field, overwrite=overwrite
    )
    print(json.dumps(found) if as_json else _assessment_in_words(found))


def change(
    before: Annotated[str, typer.Argument(metavar="BEFORE", help=_ANY_MAP)],
    after: Annotated[str, typer.Argument(metavar="AFTER", help="The later map, on any grid.")],
    output: flag.MapOutput,
    choice: ClusterChoice = ClusterChoice(),
    as_json: flag.Json = False,
    overwrite: flag.Overwrite = False,
    verbose: flag.Verbose = False,
) -> None:
    """Map what changed between two maps, and print the from-to table.

    The result lies on the grid of BEFORE, and has a class such as "forest → water" for each transition that
    occurs. Only cells that have a class in both maps count. It holds the errors of both: check it with
    `sample` and `assess`.

    Classes are compared by name. Without names they are compared by number, if both maps come from one model
    (by `apply` or a campaign), from labels, or from other tools.

    Keys of --json: names_before, names_after, and the matrices pixels and hectares (null if the maps are not
    placed), with a row for each class before.
    """
    from .._driver.measuring import change as driver
    from .._driver.measuring.maps import open_whole_map
    from .._run.progress import visible_progress

    maps = open_whole_map(before), open_whole_map(after)
    made = driver.change(
        *maps, output, choice, visible_progress(), command=flag.command_line(), overwrite=overwrite
    )
    if as_json:
        print(json.dumps(made.table))
    else:
        print(_change_in_words(made.table), made.outputs.in_words(made.results), sep="\n\n")


def _change_in_words(table: dict[str, Any]) -> str:
    unit, rows = ("Hectares", table["hectares"]) if table["hectares"] else ("Pixels", table["pixels"])
    totals = [sum(row) for row in rows]
    form = _hectares_format(totals) if table["hectares"] else ","
    columns = zip([*table["names_after"], "Total before"], [*zip(*rows, strict=True), totals], strict=True)
    cells = {name: _with_total(column, form) for name, column in columns}
    aligned = _aligned([*table["names_before"], "Total after"], cells, "")
    return f"{unit}, from the classes at the left to those at the top\n\n{aligned}"


def _areas_in_words(found: dict[str, Any]) -> str:
    columns = {"Pixels": _with_total(found["pixels"], ",")}
    if found["hectares"] is not None:
        columns["Hectares"] = _with_total(found["hectares"], _hectares_format(found["hectares"]))
    columns["Share"] = _with_total(found["share"], ".2%")
    return _aligned([*_numbered(found), "Total"], columns)


def _assessment_in_words(found: dict[str, Any]) -> str:
    def with_interval(key: str, form: str) -> list[str]:
        pairs = zip(found[key], found[f"{key}_ci"], strict=True)
        return ["-" if value is None else f"{value:{form}} ± {half:{form}}" for value, half in pairs]

    columns = {
        "Points": [f"{count:,}" for count in found["points"]],
        "User's": with_interval("users", ".1%"),
        "Producer's": with_interval("producers", ".1%"),
        "Share": with_interval("share", ".1%"),
    }
    if found["hectares"] is not None:
        columns["Hectares"] = with_interval("hectares", _hectares_format(filter(None, found["hectares"])))
    overall = (
        f"Overall accuracy {found['oa']:.1%} ± {found['oa_ci']:.1%}, from {sum(found['points']):,} points."
    )
    return f"{overall} Intervals are 95%.\n\n{_aligned(_numbered(found), columns)}"


def _numbered(found: dict[str, Any]) -> list[str]:
    width = len(str(max(found["classes"])))
    return [f"{n:>{width}} {name}" for n, name in zip(found["classes"], found["names"], strict=True)]


def _with_total(values: Sequence[float], form: str) -> list[str]:
    return [format(value, form) for value in [*values, sum(values)]]


def _hectares_format(hectares: Iterable[float]) -> str:
    """Five digits of their total, and whole hectares at least."""
    return f",.{max(0, 5 - len(str(int(sum(hectares)))))}f"


def _aligned(names: Sequence[str], columns: dict[str, list[str]], corner: str = "Class") -> str:
    table = [[corner, *names], *([heading, *cells] for heading, cells in columns.items())]
    first, *widths = (max(map(len, column)) for column in table)
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
        for name, *cells in zip(*table, strict=True)
    )
