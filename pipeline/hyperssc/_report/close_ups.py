"""A spectrum and a sharp close-up for each point that the page asks about."""

from typing import Any

import numpy as np

from hyperssc_storage.core.errors import RunError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import Result

from .._driver.atom_maps import NEAREST
from .._driver.relabelling.spectra import SAMPLE
from .._driver.rereading import scene_behind
from .._scene.preview import stretch
from .._scene.scene import Scene
from .packing import pack_floats, picture_url
from .spectra import Curves

_CLOSE_UP_RADIUS = 15
_CLOSE_UPS_A_ROW = 32
_CLOSE_UP_BYTES = 1_600_000
# Later points of a large sample are shown at the page's resolution, and without a spectrum.
_MOST_POINTS, _MOST_VALUES = 1000, 1 << 18
# In pixels of the sample, each way: how far to look for one that can stand for a point.
_STAND_IN_REACH = 8


def close_ups_data(
    result: Result, points: np.ndarray, curves: Curves | None, composites: dict[str, list[int]]
) -> dict[str, Any]:
    """`points` begin with row, column and cluster. `composites` has the preview's channels for each view."""
    data: dict[str, Any] = {
        "radius": _CLOSE_UP_RADIUS,
        "spectra": pack_floats(np.empty(0)),
        "areExact": True,
        "closeUps": {},
        "sharpCount": 0,
    }
    if curves is None or SAMPLE not in result or not len(points):
        return data
    places = points[: min(_MOST_POINTS, _MOST_VALUES // len(curves.bands)), :3].tolist()
    is_whole = result.attributes_of(SAMPLE)["step"] == 1
    read = None if is_whole else _from_input(result, places)
    if read is None:
        spectra, data["areExact"] = _from_sample(result, places), is_whole
    else:
        spectra, levels = read
        if result.attributes_of("preview/rgb")["step"] > 1:
            sheet, room = _in_rows(levels), _CLOSE_UP_BYTES // len(composites)
            data["closeUps"] = {name: picture_url(sheet[..., rgb], room) for name, rgb in composites.items()}
            data["sharpCount"] = len(places)
    return data | {"spectra": pack_floats(spectra[:, curves.bands])}


def _in_rows(squares: np.ndarray) -> np.ndarray:
    """One picture of (point, y, x, channel)."""
    padded = np.pad(squares, ((0, -len(squares) % _CLOSE_UPS_A_ROW), (0, 0), (0, 0), (0, 0)))
    return np.vstack([np.hstack(list(row)) for row in np.split(padded, len(padded) // _CLOSE_UPS_A_ROW)])


def _from_input(result: Result, places: list[list[int]]) -> tuple[np.ndarray, np.ndarray] | None:
    """Spectra over all bands, and the close-ups in the preview's channels."""
    if (scene := scene_behind(result)) is None:
        return None
    try:
        read = [_look_at(result, scene, row, column) for row, column, _ in places]
    except RunError:
        return None
    return np.array([spectrum for spectrum, _ in read]), np.array([levels for _, levels in read])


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


def _from_sample(result: Result, places: list[list[int]]) -> np.ndarray:
    """Each point's spectrum, or that of the nearest sampled pixel of its atom, else cluster; or NaN."""
    sample, stored = result.values(SAMPLE), result.attributes_of(SAMPLE)
    step, spectra = stored["step"], np.full((len(places), result.values("spectra").shape[1]), np.nan)
    for spectrum, (row, column, cluster) in zip(spectra, places, strict=True):
        reach = 0 if step == 1 else min(_STAND_IN_REACH * step, 256)
        window = Window(row, row + 1, column, column + 1).pad(reach, result.shape)
        atoms = result.array(NEAREST if NEAREST in result else "labels").read(window)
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
