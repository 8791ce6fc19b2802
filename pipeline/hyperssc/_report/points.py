"""The points that the page asks about, each with its spectrum and a close-up."""

from typing import Any

import numpy as np

from hyperssc_storage.core.errors import RunError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.exports.points import MapPoints
from hyperssc_storage.stores.result_store import Result

from .._driver.atom_maps import NEAREST, how_to_get_atoms
from .._driver.relabelling.spectra import SAMPLE
from .._driver.rereading import scene_behind
from .._driver.suggesting import choose_points, given_labels
from .._scene.preview import stretch
from .._scene.scene import Scene
from .packing import lossless_picture, pack_floats
from .spectra import Curves

_CLOSE_UP_RADIUS = 15
_POINTS_A_CLUSTER = 3
_LEAST_POINTS, _MOST_POINTS = 12, 150
_MOST_GIVEN = 20_000
# In pixels of the sample, each way: how far to look for one that can stand for a point.
_STAND_IN_REACH = 8


def points_data(result: Result, curves: Curves, composites: dict[str, list[int]]) -> dict[str, Any]:
    """`composites` has the preview's channels for each way of showing the scene."""
    has_atoms, was_labelled = NEAREST in result, result.attributes["request"]["labels"] is not None
    given = given_labels(result, _MOST_GIVEN) if has_atoms and was_labelled else None
    data: dict[str, Any] = {
        "radius": _CLOSE_UP_RADIUS,
        "transform": result.georeference.transform,
        "given": [] if given is None else _as_rows(given),
        "lacksGiven": was_labelled and given is None,
        "whyNone": None if has_atoms else how_to_get_atoms(result),
        "suggested": [],
        "spectra": pack_floats(np.empty(0)),
        "areExact": True,
        "closeUps": {},
    }
    if not has_atoms:
        return data
    count = min(max(_POINTS_A_CLUSTER * result.attributes["n_clusters"], _LEAST_POINTS), _MOST_POINTS)
    points = choose_points(result, count)
    data["suggested"] = _as_rows(points)
    is_whole = result.attributes_of(SAMPLE)["step"] == 1
    read = None if is_whole or not data["suggested"] else _from_input(result, points)
    if read is None:
        spectra, data["areExact"] = _from_sample(result, points), is_whole
    else:
        spectra, levels = read
        if result.attributes_of("preview/rgb")["step"] > 1:
            data["closeUps"] = {name: lossless_picture(levels[..., rgb]) for name, rgb in composites.items()}
    return data | {"spectra": pack_floats(spectra[:, curves.bands])}


def _as_rows(points: MapPoints) -> list[list[int]]:
    return np.c_[points.rows, points.columns, points.clusters].tolist()


def _from_input(result: Result, points: MapPoints) -> tuple[np.ndarray, np.ndarray] | None:
    """Spectra over all bands, and the close-ups one below the other in the preview's channels."""
    if (scene := scene_behind(result)) is None:
        return None
    try:
        read = [_look_at(result, scene, row, column) for row, column, _ in _as_rows(points)]
    except RunError:
        return None
    return np.array([spectrum for spectrum, _ in read]), np.concatenate([levels for _, levels in read])


def _look_at(result: Result, scene: Scene, row: int, column: int) -> tuple[np.ndarray, np.ndarray]:
    preview, reach = result.attributes_of("preview/rgb"), _CLOSE_UP_RADIUS
    square = Window(row - reach, row + reach + 1, column - reach, column + reach + 1)
    window = square.intersect(Window.whole(scene.shape))
    values = np.full((*window.shape, scene.source.shape[2]), np.nan)
    values[..., scene.bands] = scene.read(window)[0] * np.float64(scene.unit)
    colours = values[..., preview["bands"]] / scene.unit
    limits = (np.divide(preview[limit], scene.unit).tolist() for limit in ("darkest", "brightest"))
    levels = np.zeros((*square.shape, colours.shape[2]), np.uint8)
    has_data = result.array("labels").read(window) > 0
    levels[window.within(square)] = stretch(colours, *limits) * has_data[..., None]
    return values[row - window.top, column - window.left].copy(), levels


def _from_sample(result: Result, points: MapPoints) -> np.ndarray:
    """Each point's spectrum, or that of the nearest sampled pixel of its atom, else cluster; or NaN."""
    sample, stored = result.values(SAMPLE), result.attributes_of(SAMPLE)
    step, spectra = stored["step"], np.full((len(points.rows), result.values("spectra").shape[1]), np.nan)
    for spectrum, (row, column, cluster) in zip(spectra, _as_rows(points), strict=True):
        reach = 0 if step == 1 else min(_STAND_IN_REACH * step, 256)
        window = Window(row, row + 1, column, column + 1).pad(reach, result.shape)
        atoms = result.array(NEAREST).read(window)
        y, x = np.nonzero(result.array("labels").read(window) == cluster)
        is_other_atom = atoms[y, x] != atoms[row - window.top, column - window.left]
        y, x = y + window.top, x + window.left
        distances = np.hypot(y - row, x - column) + 2 * reach * is_other_atom
        distances[(y % step > 0) | (x % step > 0)] = np.inf
        if np.isfinite(distances[nearest := distances.argmin()]):
            spectrum[stored["bands"]] = sample[y[nearest] // step, x[nearest] // step] * np.float64(
                stored["unit"]
            )
    return spectra
