"""A map's accuracy and error-adjusted areas, from the answers at random points."""

import logging
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import command, option
from hyperssc_storage.exports.tables import export_table
from hyperssc_storage.labels.text import listed

from ..._scoring.estimates import FEW_ANSWERS, estimate
from ..._scoring.names import class_keys, has_names, names_of
from ..outputs import refuse_own_input
from .answers import Answers, read_answers
from .areas import Areas, class_areas, overlap_note
from .maps import Map

_ESTIMATED = "users", "users_ci", "producers", "producers_ci", "hectares", "hectares_ci", "share", "share_ci"
_HEADINGS = "class", "class_name", "points", "mapped_hectares", "mapped_share", *_ESTIMATED, "oa", "oa_ci"


def assess(
    land_cover: Map,
    points: Any,
    output: str | None = None,
    *,
    class_field: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    refuse_own_input([output], [*land_cover.files, points if isinstance(points, str) else None])
    areas = class_areas(land_cover)
    answers = read_answers(land_cover, points, class_field)
    classes, names, counts = _error_matrix(land_cover, areas, answers)
    mapped = np.pad(areas.share, (0, len(classes) - len(areas.classes)))
    estimates = asdict(estimate(counts, mapped))
    total = None if areas.hectares is None else sum(areas.hectares)
    for key in ("", "_ci"):
        estimates[f"hectares{key}"] = total and estimates[f"share{key}"] * total
    notes = [*answers.doubts, *_notes(land_cover, areas, answers, names, counts)]
    for note in notes:
        logging.getLogger("hyperssc").warning("%s", note)
    found = {
        "classes": classes,
        "names": names,
        "points": counts.sum(axis=1).tolist(),
        "oa": estimates["oa"],
        "oa_ci": estimates["oa_ci"],
        **{key: _listed(estimates[key]) for key in _ESTIMATED},
        "confusion": counts.tolist(),
        "notes": [*answers.notes, *notes],
    }
    if output is not None:
        export_table(output, _HEADINGS, list(_rows(found, mapped.tolist(), total)), overwrite=overwrite)
    return found


def _error_matrix(land_cover: Map, areas: Areas, answers: Answers) -> tuple[list[int], list[str], np.ndarray]:
    """The map's classes and then those that only the answers have; their names; and the answers by both."""
    own, true = land_cover.class_names, np.unique(answers.true).tolist()
    keys, true_keys = class_keys(areas.classes, own, answers.names), class_keys(true, answers.names, own)
    _require_comparable(land_cover, areas, answers, keys, true_keys)
    takes_names = has_names(answers.names) and not has_names(own)
    classes, names = list(areas.classes), list(areas.names)
    for key, name in zip(true_keys, names_of(true, answers.names), strict=True):
        if key not in keys:
            keys.append(key)
            names.append(name)
            classes.append(key if isinstance(key, int) and key not in classes else max(classes) + 1)
    for key, name in zip(true_keys, names_of(true, answers.names), strict=True) if takes_names else ():
        names[keys.index(key)] = name
    rows = np.searchsorted(areas.classes, answers.mapped)
    columns = np.array([keys.index(key) for key in true_keys])[np.searchsorted(true, answers.true)]
    counts = np.zeros((len(classes), len(classes)), np.int64)
    np.add.at(counts, (rows, columns), 1)
    return classes, names, counts


def _require_comparable(
    land_cover: Map, areas: Areas, answers: Answers, keys: list[str | int], true_keys: list[str | int]
) -> None:
    relabel = "Name its classes with " + command("relabel") + " and " + option("--table")
    if len(set(keys)) < len(keys):
        name = next(name for name, key in zip(areas.names, keys, strict=True) if keys.count(key) > 1)
        raise InputError(f"{land_cover.name} has several classes named {name!r}. Merge or rename them.")
    if has_names(answers.names) and not has_names(land_cover.class_names) and not answers.has_numbers:
        raise InputError(
            f"{answers.name} names its classes, and {land_cover.name} has only numbers. "
            + relabel
            + ", or answer with the map's numbers."
        )
    if not set(keys) & set(true_keys):
        given = names_of(np.unique(answers.true).tolist(), answers.names)
        raise InputError(
            f"{answers.name} and {land_cover.name} have no class in common: the answers are {listed(given)}, "
            f"and the map has {listed(areas.names)}. Answer with the map's classes."
        )


def _notes(
    land_cover: Map, areas: Areas, answers: Answers, names: list[str], counts: np.ndarray
) -> Iterator[str]:
    if note := overlap_note(land_cover):
        yield note
    if has_names(land_cover.class_names) != has_names(answers.names):
        yield "Only one side names its classes, so the answers were compared with the map by number."
    if others := names[len(areas.classes) :]:
        yield f"Only the answers have {listed(others)}. If that is a slip of spelling, correct it."
    strata = list(zip(areas.names, counts.sum(axis=1).tolist(), areas.pixels, areas.share, strict=False))
    if empty := {name: share for name, count, _, share in strata if share and not count}:
        yield (
            f"There are too few answers in {listed(empty)}: none. That {sum(empty.values()):.1%} of the map "
            "is left out of every estimate."
        )
    if few := [
        f"{name!r} ({count})" for name, count, pixels, _ in strata if 0 < count < min(FEW_ANSWERS, pixels)
    ]:
        yield (
            f"There are too few answers in {', '.join(few)}. With under {FEW_ANSWERS} in a "
            "class of the map, the intervals may be too narrow."
        )


def _listed(values: np.ndarray | None) -> list[float | None] | None:
    return None if values is None else [None if math.isnan(value) else value for value in values.tolist()]


def _rows(found: dict[str, Any], mapped: list[float], total: float | None) -> Iterator[list[Any]]:
    """The last is the whole map's."""
    for place, share in enumerate(mapped):
        estimates = (found[key] and found[key][place] for key in _ESTIMATED)
        own = (found[key][place] for key in ("classes", "names", "points"))
        yield [*own, total and total * share, share, *estimates, None, None]
    yield [
        None,
        "Overall",
        sum(found["points"]),
        total,
        1,
        *[None] * len(_ESTIMATED),
        found["oa"],
        found["oa_ci"],
    ]
