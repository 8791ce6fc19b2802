"""A made-up STAC catalogue for stac_to_areas.ipynb: three dates in the manner of Sentinel-2, with clouds."""

from datetime import UTC, datetime
from pathlib import Path

import geopandas
import numpy as np
import pystac
import rasterio
import rasterio.warp
import shapely

CRS, SIDE, FIELD = "EPSG:32633", 160, 16
TRANSFORM = rasterio.Affine(10, 0, 400_020, 0, -10, 5_800_020)
BANDS = ("blue", "green", "red", "nir", "swir16")
MONTHS = (4, 6, 8)
WATER, FOREST = (500, 600, 400, 200, 100), (300, 550, 300, 3200, 1400)
SOIL, CROP = (900, 1200, 1500, 2200, 3000), (400, 800, 450, 4500, 1900)
# Wheat and maize look alike in June: only the dates together tell them apart.
SPECTRA = {
    "forest": (FOREST, FOREST, FOREST),
    "maize": (SOIL, CROP, CROP),
    "water": (WATER, WATER, WATER),
    "wheat": (CROP, CROP, SOIL),
}
CLEAR, CLOUD = 4, 9


def land_cover() -> np.ndarray:
    """For each pixel, the place of its class in `SPECTRA`."""
    y, x = np.indices((SIDE, SIDE))
    cover = np.random.default_rng(0).choice([0, 1, 3], (SIDE // FIELD, SIDE // FIELD))[y // FIELD, x // FIELD]
    return np.where(np.hypot(y - 110, 0.7 * (x - 50)) < 25, 2, cover)


def write(folder: Path) -> None:
    """Write catalog.json with its items and images, and visits.geojson with three points of each class."""
    rng, cover = np.random.default_rng(1), land_cover()
    folder.mkdir(exist_ok=True)
    catalogue = pystac.Catalog("example", "A made-up landscape")
    y, x = np.indices(cover.shape)
    for date, month in enumerate(MONTHS):
        spectra = np.array([seasons[date] for seasons in SPECTRA.values()])[cover]
        image = spectra * rng.normal(1, 0.04, (SIDE, SIDE, 1)) + rng.normal(0, 20, spectra.shape)
        cloud = np.hypot(y - 40 - 40 * date, x - 120 + 10 * date) < 18
        image[cloud] = 7000
        layers = dict(zip(BANDS, image.clip(1).transpose(2, 0, 1), strict=True))
        catalogue.add_item(_item(folder, month, layers | {"scl": np.where(cloud, CLOUD, CLEAR)}))
    catalogue.normalize_hrefs(str(folder.resolve()))
    catalogue.make_all_asset_hrefs_relative()
    catalogue.save(pystac.CatalogType.SELF_CONTAINED)

    places = np.concatenate([rng.choice(np.argwhere(cover == number), 3) for number in range(len(SPECTRA))])
    points = geopandas.points_from_xy(*rasterio.transform.xy(TRANSFORM, *places.T), crs=CRS)
    visits = geopandas.GeoDataFrame({"class": np.repeat(list(SPECTRA), 3)}, geometry=points)
    visits.to_crs("EPSG:4326").to_file(folder / "visits.geojson")


def _item(folder: Path, month: int, layers: dict[str, np.ndarray]) -> pystac.Item:
    bounds = rasterio.transform.array_bounds(SIDE, SIDE, TRANSFORM)
    box = rasterio.warp.transform_bounds(CRS, "EPSG:4326", *bounds)
    outline, when = shapely.geometry.mapping(shapely.box(*box)), datetime(2024, month, 15, tzinfo=UTC)
    item = pystac.Item(f"2024-{month:02}", outline, list(box), when, {})
    item.ext.add("proj")
    item.ext.proj.apply(code=CRS, shape=[SIDE, SIDE], transform=list(TRANSFORM)[:6])
    item.ext.add("raster")
    grid = {"height": SIDE, "width": SIDE, "crs": CRS, "transform": TRANSFORM}
    for name, values in layers.items():
        path = folder.resolve() / f"{item.id}-{name}.tif"
        with rasterio.open(path, "w", driver="GTiff", count=1, dtype="uint16", nodata=0, **grid) as file:
            file.write(values.astype(np.uint16), 1)
        stated = {"raster:bands": [{"data_type": "uint16", "nodata": 0}]}
        asset = pystac.Asset(
            str(path), media_type=pystac.MediaType.GEOTIFF, roles=["data"], extra_fields=stated
        )
        item.add_asset(name, asset)
    return item
