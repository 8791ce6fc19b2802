"""Coordinate systems to and from the parameters of a CF grid mapping.

GDAL translates them only inside its NetCDF driver, so they go through a private file of four pixels.
"""

import os
import re
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..access.gdal_access import gdal_settings
from ..core.georeference import crs_name, rasterio_crs

# Other text is left out: GDAL would open a path or a URL that stands where it expects WKT.
_WORDS = ("grid_mapping_name", "sweep_angle_axis", "fixed_angle_axis")
_NOT_PARAMETERS = ("crs_wkt", "spatial_ref", "GeoTransform", "long_name")


def crs_of_parameters(mapping: Mapping[str, Any], unit: str = "m") -> str | None:
    """`unit` is that of the grid's coordinates. None for a mapping that GDAL does not know."""
    import rasterio
    from scipy.io import netcdf_file

    is_geographic = mapping["grid_mapping_name"] == "latitude_longitude"
    units = ("degrees_north", "degrees_east") if is_geographic else (unit, unit)
    with tempfile.TemporaryDirectory() as folder, gdal_settings():
        path = os.path.join(folder, "grid.nc")
        with netcdf_file(path, "w") as file:
            for axis, its_unit in zip("yx", units, strict=True):
                file.createDimension(axis, 2)
                centres = file.createVariable(axis, "d", (axis,))
                centres[:], centres.units, centres.axis = [1, 2], its_unit, axis.upper()
            file.createVariable("image", "b", ("y", "x")).grid_mapping = "crs"
            parameters = file.createVariable("crs", "b", ())._attributes
            for name, value in mapping.items():
                if name in _WORDS:
                    parameters[name] = re.sub(r"\W", "", str(value), flags=re.A)
                elif np.asarray(value).dtype.kind in "iuf" and re.fullmatch(r"[a-z]\w*", str(name), re.A):
                    parameters[name] = np.ravel(value).astype(float)
        try:
            with rasterio.open(path, driver="netCDF") as dataset:
                return crs_name(dataset.crs)
        except rasterio.errors.RasterioError:
            return None


def parameters_of_crs(crs: str) -> dict[str, Any]:
    """Empty for a system that CF has no parameters for."""
    import rasterio
    import rasterio.shutil
    from scipy.io import netcdf_file

    grid = {"crs": rasterio_crs(crs), "transform": rasterio.Affine(1, 0, 1, 0, -1, 3), "dtype": "uint8"}
    with tempfile.TemporaryDirectory() as folder, gdal_settings():
        path = os.path.join(folder, "grid.nc")
        try:
            with rasterio.open("", "w", driver="MEM", width=2, height=2, count=1, **grid) as image:
                rasterio.shutil.copy(image, path, driver="netCDF", format="NC")
        except rasterio.errors.RasterioError:
            return {}
        with netcdf_file(path, mmap=False) as file:
            found = [
                each._attributes for each in file.variables.values() if hasattr(each, "grid_mapping_name")
            ]
    return {
        name: value.decode() if isinstance(value, bytes) else value
        for name, value in (found[0] if found else {}).items()
        if name not in _NOT_PARAMETERS
    }
