"""Where a raster lies on the ground, and how CF conventions write that down."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .windows import Window

_AUTHORITY_AND_CODE = (
    r"^(?:urn:(?:x-)?ogc:def:crs(?:,crs)?:)?(EPSG|ESRI|IGNF|OGC|IAU_2015):(?:[\d.]*:)?(\w+)(?:$|\+\d+$|,crs:)"
    r"|^[^\s\[]*/(EPSG|ESRI)/\d+/(\d+)$"
)
_CLOSING_CODE = r',\s*(?:AUTHORITY|ID)\["EPSG",\s*"?(\d+)"?\]\]\s*$'


@dataclass(frozen=True)
class Georeference:
    crs: str | None = None
    """"EPSG:n" where that code is exactly the system, else WKT."""
    transform: tuple[float, ...] | None = None
    """The six affine terms in rasterio's order."""

    @property
    def is_rotated(self) -> bool:
        return self.transform is not None and (self.transform[1] != 0 or self.transform[3] != 0)

    def resampled(
        self, top: float, left: float, row_step: float = 1, column_step: float = 1
    ) -> "Georeference":
        """The grid whose corner lies at pixel position (`top`, `left`) of this one."""
        if self.transform is None:
            return self
        a, b, c, d, e, f = self.transform
        x, y = a * left + b * top + c, d * left + e * top + f
        return replace(self, transform=(a * column_step, b * row_step, x, d * column_step, e * row_step, y))

    def cut_to(self, window: Window) -> "Georeference":
        return self.resampled(window.top, window.left)


def crs_name(description: Any) -> str | None:
    """ "EPSG:n" or WKT for anything that names a coordinate system; None if it is not understood."""
    if description is None or (isinstance(description, str) and not description.strip()):
        return None
    if isinstance(description, str) and re.fullmatch(r"EPSG:\d+", description):
        return description
    import rasterio
    from rasterio.crs import CRS

    with rasterio.Env():
        try:
            crs = description if isinstance(description, CRS) else _parse_crs(str(description).strip())
        except ValueError:
            return None
        if not crs:
            return None
        if code := _equal_code(crs):
            return f"EPSG:{code}"
        # Writers go by a code at the end, and would drop whatever sets the system apart from it.
        return re.sub(_CLOSING_CODE, "]", crs.to_wkt())


def _equal_code(crs: Any) -> int | None:
    """PROJ also offers codes that only resemble a system, and may lie hundreds of metres from it."""
    from rasterio.crs import CRS

    if code := crs.to_epsg(confidence_threshold=90):
        return int(code)
    # Longitude-first spellings of WGS 84 match no code, but rasters use that order anyway.
    if not (code := crs.to_epsg() or (crs.is_geographic and 4326)):
        return None
    coded = CRS.from_epsg(code)
    if crs == coded and re.search(_CLOSING_CODE, crs.to_wkt()):  # GDAL then ignores a datum shift in the WKT.
        return int(code)
    # Equality passes over a datum shift, which the terms show; the terms pass over most datums.
    return (
        code if (terms := crs.to_dict()) == coded.to_dict() and ("datum" in terms or crs == coded) else None
    )


def same_system(first: str | None, second: str | None) -> bool:
    """Whether two results of `crs_name` put a point in the same place. None goes with any."""
    if first is None or second is None or first == second:
        return True
    if first.startswith("EPSG:") and second.startswith("EPSG:"):
        return False
    ours, theirs = rasterio_crs(first), rasterio_crs(second)
    return bool(ours == theirs) and ours.to_dict().get("towgs84") == theirs.to_dict().get("towgs84")


def is_geographic(crs: str | None) -> bool:
    return crs is not None and bool(rasterio_crs(crs).is_geographic)


def _parse_crs(text: str) -> Any:
    """Not `from_user_input`, which would open a path or a URL that a file gives as its system."""
    from rasterio.crs import CRS

    if text.upper().endswith(("CRS84", "CRS84H")):
        return CRS.from_epsg(4326)
    # Of a compound name, the first part is the horizontal one.
    if named := re.search(_AUTHORITY_AND_CODE, text, re.I):
        authority, code = filter(None, named.groups())
        return (
            CRS.from_epsg(int(code)) if authority.upper() == "EPSG" else CRS.from_authority(authority, code)
        )
    return CRS.from_proj4(text) if text.startswith("+") else CRS.from_wkt(text)


def rasterio_crs(crs: str | None) -> Any:
    return None if crs is None else _parse_crs(crs)


def usable_transform(terms: Any) -> tuple[float, ...] | None:
    """The six terms as floats, or None if they place no grid."""
    a, b, c, d, e, f = transform = tuple(float(term) + 0.0 for term in terms)
    return transform if math.isfinite(a + b + c + d + e + f) and a * e != b * d else None


def from_gdal_order(terms: Any) -> tuple[float, ...] | None:
    """The transform of a `GeoTransform`, given as text or as numbers."""
    values = (
        re.split(r"[,\s]+", terms.strip("[]() \n")) if isinstance(terms, str) else np.ravel(terms).tolist()
    )
    try:
        c, a, b, f, d, e = values
        return usable_transform((a, b, c, d, e, f))
    except (TypeError, ValueError):
        return None


def cf_attributes(georeference: Georeference) -> dict[str, Any]:
    """Attributes of the `spatial_ref` variable."""
    attributes: dict[str, Any] = {}
    if georeference.crs is not None:
        wkt = rasterio_crs(georeference.crs).to_wkt()
        attributes.update(crs_wkt=wkt, spatial_ref=wkt)
    if georeference.transform is not None:
        a, b, c, d, e, f = georeference.transform
        attributes["GeoTransform"] = " ".join(repr(float(term)) for term in (c, a, b, f, d, e))
    return attributes


def from_cf_attributes(attributes: Mapping[str, Any]) -> Georeference:
    wkt = attributes.get("crs_wkt") or attributes.get("spatial_ref")
    # The code at the end of the WKT spares importing GDAL.
    code = re.search(_CLOSING_CODE, wkt) if isinstance(wkt, str) else None
    return Georeference(
        f"EPSG:{code[1]}" if code else crs_name(wkt), from_gdal_order(attributes.get("GeoTransform"))
    )


def axis_coordinates(georeference: Georeference, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Pixel centres along `y` and `x`; nothing where the grid is rotated or absent."""
    if georeference.transform is None or georeference.is_rotated:
        return {}
    a, _, c, _, e, f = georeference.transform
    return {"y": f + e * (np.arange(shape[0]) + 0.5), "x": c + a * (np.arange(shape[1]) + 0.5)}


def pixel_positions(transform: tuple[float, ...], points: np.ndarray) -> np.ndarray:
    """(column, row) of map points (n, 2), with (0, 0) at the outer corner of the first pixel."""
    matrix = np.reshape(transform, (2, 3))
    return np.linalg.solve(matrix[:, :2], (points - matrix[:, 2]).T).T


def reproject_points(points: np.ndarray, from_crs: str, to_crs: str) -> np.ndarray:
    if from_crs == to_crs:
        return points
    from rasterio.warp import transform

    return np.column_stack(transform(rasterio_crs(from_crs), rasterio_crs(to_crs), *points.T))


def reachable_points(points: np.ndarray, from_crs: str, to_crs: str) -> np.ndarray:
    """As `reproject_points`, for a few points, with NaN for those that the other system cannot hold."""
    try:
        return reproject_points(points, from_crs, to_crs)
    except Exception:  # GDAL's errors have no public base class, and one point fails them all.
        if len(points) == 1:
            return np.full((1, 2), np.nan)
    return np.concatenate([reachable_points(half, from_crs, to_crs) for half in np.array_split(points, 2)])


def grid_distance(first: Georeference, second: Georeference, shape: tuple[int, ...]) -> float:
    """How far apart the corners of two grids lie, in pixels of the second; 0 if either is not placed."""
    if first.transform is None or second.transform is None:
        return 0.0
    corners = np.array([(0, 0), (shape[1], 0), (0, shape[0]), (shape[1], shape[0])], float)
    matrix = np.reshape(first.transform, (2, 3))
    points = corners @ matrix[:, :2].T + matrix[:, 2]
    if first.crs is not None and second.crs is not None:
        try:
            points = reproject_points(points, first.crs, second.crs)
        except Exception:  # GDAL's errors have no public base class.
            return math.inf
    return float(np.abs(pixel_positions(second.transform, points) - corners).max())
