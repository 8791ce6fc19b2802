"""The answers at a sample's points, beside what the map says there; and signs that they are not random."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperssc_storage.access.files import base_name
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import command
from hyperssc_storage.core.windows import TILE_SIZE, Window
from hyperssc_storage.labels.alignment import Misplaced
from hyperssc_storage.labels.text import folded

from ..label_inputs import open_points
from .given_pixels import trained_pixels
from .maps import Map, MapScene

if TYPE_CHECKING:
    from hyperssc_storage.labels.shape_labels import LabelledPoints

# As many as the report shows, and enough to tell by.
_FEWEST_SUGGESTIONS, _MOST_SUGGESTIONS = 48, 500
_NO_COINCIDENCE = 1e-5


@dataclass(frozen=True)
class Answers:
    name: str
    true: np.ndarray
    """The class that each answer gives, by the file's own numbers."""
    mapped: np.ndarray
    names: dict[int, str]
    has_numbers: bool
    """False if the file has only names."""
    notes: tuple[str, ...]
    """From reading the file."""
    doubts: tuple[str, ...]
    """Why the estimates may be biased."""


@dataclass(frozen=True)
class _Placed:
    scene: MapScene
    points: "LabelledPoints"

    def read(self, values: Callable[[Window], np.ndarray]) -> np.ndarray:
        """At each point, a tile at a time."""
        rows, columns = self.points.rows, self.points.columns
        found, tiles = np.zeros(len(rows), np.int64), rows // TILE_SIZE << 32 | columns // TILE_SIZE
        for tile in np.unique(tiles):
            y, x = rows[tiles == tile], columns[tiles == tile]
            part = Window(int(y.min()), int(y.max()) + 1, int(x.min()), int(x.max()) + 1)
            found[tiles == tile] = values(part)[y - part.top, x - part.left]
        return found

    def field(self, key: str) -> list[str] | None:
        return next((cells for name, cells in self.points.fields.items() if folded(name) == key), None)


def read_answers(land_cover: Map, given: Any, class_field: str | None) -> Answers:
    placed = _on_scenes(land_cover, given, class_field)
    first, name = placed[0].points, base_name(placed[0].points.name)
    true = np.concatenate([each.points.classes for each in placed])
    mapped = np.concatenate([each.read(each.scene.labels.read) for each in placed])
    if not (used := (true > 0) & (mapped > 0)).any():
        raise InputError(f"No point of {first.name} has both an answer and a class on {land_cover.name}.")
    trained = np.concatenate([_is_trained(each) for each in placed])
    redrawn = np.concatenate([_drawn_as(each) for each in placed])
    problems = {
        "have no answer. The estimates hold only if those are like the rest.": true == 0,
        "lie where the map has no class, and are left out.": (true > 0) & (mapped == 0),
        "trained the map, so it is right there. Unless they fell there by chance, they are no probability "
        "sample, and the accuracy is too high.": used & trained,
        "have a `cluster` that is not their class on this map. If they were drawn from another map, its "
        "classes were the strata, and these estimates are biased.": used
        & (redrawn > 0)
        & (redrawn != mapped),
    }
    doubts = [
        f"{name}: {which.sum():,} of {len(true):,} points {problem}"
        for problem, which in problems.items()
        if which.any()
    ]
    if any(_were_suggested(each) for each in placed):
        doubts.append(
            f"{name}: these points came from "
            + command("suggest")
            + ", which picks typical pixels. They are no probability sample, so the estimates are biased. "
            "Draw points with " + command("sample") + "."
        )
    notes = tuple(dict.fromkeys(note for each in placed for note in each.points.notes))
    return Answers(
        first.name, true[used], mapped[used], first.class_names, first.has_numbers, notes, tuple(doubts)
    )


def _on_scenes(land_cover: Map, given: Any, class_field: str | None) -> list[_Placed]:
    placed, misses = [], []
    for scene in land_cover.scenes:
        try:
            placed.append(_Placed(scene, open_points(scene.grid, given, class_field=class_field)))
        except Misplaced as miss:
            misses.append(miss)
    if not placed:
        raise misses[0]
    if len(placed) > 1 and placed[0].field("scene") is None:
        has_coordinates = all(each.points.by_coordinates for each in placed)
        if not has_coordinates:
            raise InputError(
                f"{placed[0].points.name} goes by row and column, and would fit several scenes of "
                f"{land_cover.name}. Add a column `scene` with each point's, such as {placed[0].scene.stem}."
            )
    return placed


def _is_trained(placed: _Placed) -> np.ndarray:
    found = [placed.read(pixels) for pixels in trained_pixels(placed.scene.result)]
    return np.any([np.zeros(len(placed.points.rows)), *found], axis=0)


def _drawn_as(placed: _Placed) -> np.ndarray:
    """The class that each point had when it was drawn; 0 if the file does not say."""
    cells = placed.field("cluster") or [""] * len(placed.points.rows)
    return np.array([int(cell) if cell.isdecimal() and len(cell) < 6 else 0 for cell in cells], np.int64)


def _were_suggested(placed: _Placed) -> bool:
    """Whether more of the points are the result's own suggestions than a stratified sample could hit."""
    from scipy.special import pdtrc

    from ..suggesting import choose_points

    points, result = placed.points, placed.scene.result
    if result is None:
        return False
    try:
        suggested = choose_points(
            result, int(np.clip(len(points.rows), _FEWEST_SUGGESTIONS, _MOST_SUGGESTIONS))
        )
    except InputError:  # Not of the default method, so nothing was suggested.
        return False
    hits = np.isin(suggested.rows << 32 | suggested.columns, points.rows << 32 | points.columns).sum()
    mapped = placed.read(placed.scene.labels.read)
    expected = sum(
        (mapped == number).sum() * (suggested.clusters == number).sum() / pixels
        for number, pixels in zip(result.values("cluster"), result.values("pixels"), strict=True)
        if pixels
    )
    return bool(hits) and pdtrc(hits - 1, expected) < _NO_COINCIDENCE
