"""The area that a grid's pixels cover on the ground: on the ellipsoid of its own coordinate system."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .georeference import Georeference
from .windows import Window

M2_A_HECTARE = 10_000
# Between these, a straight line is within 0.01% even on a map of the whole Earth.
_MOST_NODES = 129
# A plateau of 3,000 m is this much larger than the ellipsoid below it, so a correction would mean nothing.
_NEGLIGIBLE_DISTORTION = 1e-3


@dataclass(frozen=True, eq=False)
class PixelAreas:
    """Reads square metres, interpolated between evenly spaced pixels that include the grid's corners."""

    nodes: np.ndarray
    shape: tuple[int, int]

    @property
    def uniform(self) -> float | None:
        """The area of every pixel, if all have the same."""
        return float(self.nodes[0, 0]) if self.nodes.size == 1 else None

    def read(self, window: Window) -> np.ndarray:
        if self.uniform is not None:
            return np.broadcast_to(self.uniform, window.shape)
        rows = _interpolated(self.nodes, np.arange(window.top, window.bottom), self.shape[0])
        return _interpolated(rows.T, np.arange(window.left, window.right), self.shape[1]).T


@lru_cache(maxsize=64)
def pixel_areas(georeference: Georeference, shape: tuple[int, int]) -> PixelAreas | None:
    """None unless the grid is placed. A projection that is true all over it gives the nominal area."""
    if georeference.transform is None or georeference.crs is None:
        return None
    import pyproj

    try:
        crs = pyproj.CRS(georeference.crs)
        if not (crs.is_projected or crs.is_geographic):
            return None
        nodes = _measured_nodes(crs, georeference.transform, shape)
    except pyproj.exceptions.ProjError:
        return None
    if not (on_earth := np.isfinite(nodes)).any():
        return None
    if crs.is_projected:
        a, b, _, d, e, _ = georeference.transform
        nominal = abs(a * e - b * d) * crs.axis_info[0].unit_conversion_factor ** 2
        if np.abs(nodes[on_earth] / nominal - 1).max() <= _NEGLIGIBLE_DISTORTION:
            return PixelAreas(np.full((1, 1), nominal), shape)
    if not on_earth.all():  # As in the corners of a geostationary image.
        from scipy.ndimage import distance_transform_edt

        nodes = nodes[tuple(distance_transform_edt(~on_earth, return_distances=False, return_indices=True))]
    return PixelAreas(nodes, shape)


def mean_pixel_m2(georeference: Georeference, shape: tuple[int, int]) -> float | None:
    areas = pixel_areas(georeference, shape)
    return None if areas is None else float(areas.nodes.mean())


def _measured_nodes(crs: Any, transform: tuple[float, ...], shape: tuple[int, int]) -> np.ndarray:
    """Each is half the cross product of a pixel's diagonals in space, which holds at the poles too."""
    import pyproj

    rows, columns = np.meshgrid(
        *(np.linspace(0, side - 1, min(side, _MOST_NODES)) for side in shape), indexing="ij"
    )
    rows, columns = np.add.outer([0, 1, 0, 1], rows), np.add.outer([0, 1, 1, 0], columns)
    a, b, c, d, e, f = transform
    geodetic = crs.geodetic_crs
    angles = pyproj.Transformer.from_crs(crs, geodetic, always_xy=True).transform(
        a * columns + b * rows + c, d * columns + e * rows + f
    )
    radians = np.array(angles) * geodetic.axis_info[0].unit_conversion_factor
    longitude, latitude = np.where(np.isfinite(radians), radians, np.nan)
    latitude = latitude.clip(-np.pi / 2, np.pi / 2)
    major, minor = geodetic.ellipsoid.semi_major_metre, geodetic.ellipsoid.semi_minor_metre
    across, up = major * np.cos(latitude), minor * np.sin(latitude)
    corners = np.stack(
        [major * across * np.cos(longitude), major * across * np.sin(longitude), minor * up], axis=-1
    )
    corners /= np.hypot(across, up)[..., None]
    return np.linalg.norm(np.cross(corners[1] - corners[0], corners[3] - corners[2]), axis=-1) / 2


def _interpolated(nodes: np.ndarray, pixels: np.ndarray, side: int) -> np.ndarray:
    """Along the first axis."""
    positions = pixels * ((len(nodes) - 1) / max(side - 1, 1))
    below = positions.astype(int)
    above, weight = np.minimum(below + 1, len(nodes) - 1), (positions - below)[:, None]
    return nodes[below] * (1 - weight) + nodes[above] * weight
