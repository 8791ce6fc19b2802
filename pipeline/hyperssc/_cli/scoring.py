"""The `score` command."""

import json
from typing import Annotated, Any

import typer

from hyperssc_storage.core.messages import option

from . import options as flag
from .options import valued


def score(
    result: Annotated[str, typer.Argument(metavar="RESULT", help="A result store or any label raster.")],
    truth: Annotated[
        str, typer.Argument(metavar="TRUTH", help="A raster, shapes from a GIS, or a CSV of points.")
    ],
    ignore: Annotated[
        str | None, valued("--ignore", metavar="FILE", help="Leave out the pixels labelled in this file.")
    ] = None,
    against: Annotated[
        str | None, valued("--against", metavar="OTHER", help="Compare with another map by McNemar's z.")
    ] = None,
    class_field: Annotated[
        str | None,
        valued("--class-field", metavar="NAME", help="The attribute or column that holds the class."),
    ] = None,
    as_json: flag.Json = False,
    verbose: flag.Verbose = False,
) -> None:
    """Score a map against ground truth, after matching clusters to classes."""
    from .._driver.label_inputs import open_beside, open_map
    from .._scoring import score_map

    labels, grid = open_map(result)
    reference = open_beside(grid, truth, "truth", class_field=class_field)
    scores = score_map(
        labels,
        reference,
        ignore=None
        if ignore is None
        else open_beside(grid, ignore, option("--ignore"), class_field=class_field),
        against=None if against is None else open_beside(grid, against, option("--against")),
    )
    print(json.dumps(scores) if as_json else _in_words(scores, reference.class_names))


def _in_words(scores: dict[str, Any], names: dict[int, str]) -> str:
    lines = [
        f"Overall accuracy  {scores['oa']:.2%} of {scores['pixels']:,} pixels",
        f"Average accuracy  {scores['aa']:.2%}",
        f"Kappa             {scores['kappa']:.4f}",
        f"NMI               {scores['nmi']:.4f}",
        f"ARI               {scores['ari']:.4f}",
    ]
    if "z" in scores:
        verdict = (
            "no clear difference" if abs(scores["z"]) <= 1.96 else "better" if scores["z"] > 0 else "worse"
        )
        lines.append(f"McNemar's z       {scores['z']:.2f} ({verdict} at the 5% level)")
    cluster_of = {number: cluster for cluster, number in scores["matching"].items()}
    lines += ["", "Class  Cluster  Producer's  User's"]
    for number, producers, users in zip(scores["classes"], scores["producers"], scores["users"], strict=True):
        row = f"{number:>5}{cluster_of.get(number, '-'):>9}{producers:>12.1%}{users:>8.1%}"
        lines.append(f"{row}  {names.get(number, '')}".rstrip())
    width = max(len(str(value)) for row in [scores["classes"], *scores["confusion"]] for value in row) + 1
    lines += ["", "Confusion: true classes down, matched clusters across"]
    for heading, row in zip(["", *scores["classes"]], [scores["classes"], *scores["confusion"]], strict=True):
        lines.append(f"{heading:>5} " + "".join(f"{value:>{width}}" for value in row))
    return "\n".join(lines)
