"""The `score` command."""

import json
from typing import Annotated, Any

import typer

from . import options as flag
from .measuring import AnyMap
from .options import valued


def score(
    result: AnyMap,
    truth: Annotated[
        str, typer.Argument(metavar="TRUTH", help="A raster, shapes from a GIS, or a CSV of points.")
    ],
    ignore: Annotated[
        str | None, valued("--ignore", metavar="FILE", help="Leave out the pixels labelled in this file.")
    ] = None,
    against: Annotated[
        str | None, valued("--against", metavar="OTHER", help="Compare with another map by McNemar's z.")
    ] = None,
    match: Annotated[
        str | None,
        valued(
            "--match",
            metavar="names|best",
            help="names compares classes by name, or by number where a side has no names. best pairs "
            "clusters with classes one to one, by the Hungarian method. Default: names for a result that was "
            "named or made from labels, and for a raster that shares a name with TRUTH.",
        ),
    ] = None,
    class_field: flag.ClassField = None,
    as_json: flag.Json = False,
    verbose: flag.Verbose = False,
) -> None:
    """Score a map against ground truth.

    A pixel with no data, or whose class has no match, counts as wrong. Pixels that trained the map or lie
    outside its --mask are left out, and counted in a note.

    \b
    Keys of --json; lists are in the order of `classes`:
      oa, aa, kappa     overall accuracy, mean producer's accuracy, and Cohen's kappa
      nmi, ari          normalised mutual information (arithmetic mean) and adjusted
                        Rand index, which need no matching
      classes, names    those of the truth
      producers, users  the share of a class that was found; of its match that is right
      confusion         pixels by true class (rows) and matched class
      unmatched         each class's other pixels
      match, matching   names or best; and the class of each of the map's numbers
      only_in_map, only_in_truth   names that the other side lacks
      pixels, left_out  pixels scored; and those that are `trained` or `masked`
      notes             what was assumed or skipped
      z                 with --against, McNemar's z: above 1.96 MAP is better at the
                        5% level, if pixels are independent
    """
    from .._driver.measuring import scoring
    from .._driver.measuring.maps import open_whole_map

    options = {"ignore": ignore, "against": against, "match": match, "class_field": class_field}
    scores = scoring.score(open_whole_map(result), truth, **options)
    print(json.dumps(scores) if as_json else _in_words(scores))


def _in_words(scores: dict[str, Any]) -> str:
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
    cluster_of = {number: cluster for cluster, number in reversed(scores["matching"].items())}
    matched = "by name" if scores["match"] == "names" else "one to one, as suits the map best"
    lines += [f"Matched           {matched}", "", "Class  Cluster  Producer's  User's"]
    columns = (scores[key] for key in ("classes", "names", "producers", "users"))
    for number, name, producers, users in zip(*columns, strict=True):
        row = f"{number:>5}{cluster_of.get(number, '-'):>9}{producers:>12.1%}{users:>8.1%}"
        lines.append(row if name == f"Class {number}" else f"{row}  {name}")
    width = max(len(str(value)) for row in [scores["classes"], *scores["confusion"]] for value in row) + 1
    lines += ["", "Confusion: true classes down, matched clusters across"]
    for heading, row in zip(["", *scores["classes"]], [scores["classes"], *scores["confusion"]], strict=True):
        lines.append(f"{heading:>5} " + "".join(f"{value:>{width}}" for value in row))
    return "\n".join(lines)
