"""From positions on a grid to coordinates on the map."""

import numpy as np

# Where QGIS and ArcGIS put a raster that is not placed: x is the column, and y minus the row.
_AS_A_GIS_DRAWS_IT = 1.0, 0.0, 0.0, 0.0, -1.0, 0.0


def map_positions(transform: tuple[float, ...] | None, positions: np.ndarray) -> np.ndarray:
    """(x, y) of (n, 2) columns and rows from the grid's outer corner."""
    a, b, c, d, e, f = transform or _AS_A_GIS_DRAWS_IT
    columns, rows = positions.T
    # Term by term, so that a corner which two polygons share rounds alike in both.
    return np.column_stack([a * columns + b * rows + c, d * columns + e * rows + f])
