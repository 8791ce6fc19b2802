"""Where a raster lies on the ground."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Georeference:
    crs: str | None = None
    """"EPSG:n" where the system has a code, else WKT."""
    transform: tuple[float, ...] | None = None
    """The six affine terms in rasterio's order."""
