"""Maps as cloud-optimised GeoTIFFs."""

import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..access.files import base_name, sibling
from ..access.gdal_access import gdal_settings, gdal_window, open_dataset
from ..core.georeference import rasterio_crs
from ..core.windows import Window
from .class_map import ClassMap
from .sidecars import sidecars_of
from .signatures import BLANK_SIGNATURE
from .staging import Staging

_SOFTWARE = "hyperssc"
_BLOCK = 512


def is_ours(location: str) -> bool:
    try:
        with open_dataset(location, "GTiff", pixels_only=True) as dataset:
            return dataset.tags().get("TIFFTAG_SOFTWARE") == _SOFTWARE
    except OSError:
        return False


def write(class_map: ClassMap, staging: Staging) -> None:
    import rasterio
    import rasterio.shutil

    plain, final = staging.folder / "plain.tif", staging.path_for(staging.destination)
    windows = list(Window.whole(class_map.labels.shape).split(_BLOCK, 8 * _BLOCK))
    with gdal_settings():
        written = _write_plain(class_map, windows, plain)
        options = {"compress": "deflate", "level": 4, "resampling": "nearest", "bigtiff": "if_safer"}
        rasterio.shutil.copy(plain, final, driver="COG", blocksize=_BLOCK, **options)
        # GDAL only logs some failed writes, such as those to a full disk when a file is closed.
        with rasterio.open(final) as dataset:
            if [zlib.crc32(dataset.read(1, window=gdal_window(window))) for window in windows] != written:
                raise OSError("the file does not hold what was written to it")
    sidecar = sibling(staging.destination, base_name(staging.destination) + ".aux.xml")
    staging.outdated += sidecars_of(staging.destination)
    # GDAL keeps a coordinate system that GeoTIFF's keys cannot express in a sidecar of its own.
    own_sidecar = Path(f"{final}.aux.xml")
    if class_map.labels.class_names or own_sidecar.exists():
        root = ElementTree.parse(own_sidecar).getroot() if own_sidecar.exists() else None
        _write_category_names(class_map, root, staging.path_for(sidecar))


def _write_plain(class_map: ClassMap, windows: list[Window], path: Path) -> list[int]:
    """Write a tiled GeoTIFF, from which alone GDAL makes a COG. Returns each window's checksum."""
    import rasterio

    (rows, columns), georeference = class_map.labels.shape, class_map.labels.georeference
    profile: dict[str, Any] = {
        "driver": "GTiff",
        "height": rows,
        "width": columns,
        "count": 1,
        "dtype": class_map.dtype.name,
        "nodata": 0,
        "crs": rasterio_crs(georeference.crs),
        "transform": georeference.transform and rasterio.Affine(*georeference.transform),
        "tiled": True,
        "blockxsize": _BLOCK,
        "blockysize": _BLOCK,
        "compress": "packbits",
        "bigtiff": "if_safer",
    }
    checksums = []
    with rasterio.open(path, "w", **profile) as dataset:
        dataset.write_colormap(1, dict(enumerate(map(tuple, class_map.colours.tolist()))))
        dataset.update_tags(TIFFTAG_SOFTWARE=_SOFTWARE, TIFFTAG_IMAGEDESCRIPTION=BLANK_SIGNATURE)
        dataset.update_tags(1, **{f"CLASS_{number}": name for number, name in class_map.names.items()})
        for window in windows:
            block = class_map.read(window)
            dataset.write(block, 1, window=gdal_window(window))
            checksums.append(zlib.crc32(block.data))
    return checksums


def _write_category_names(class_map: ClassMap, root: ElementTree.Element | None, path: Path) -> None:
    """QGIS and GDAL take a legend's names from this sidecar, not from the file's own tags."""
    root = ElementTree.Element("PAMDataset") if root is None else root
    categories = ElementTree.SubElement(
        ElementTree.SubElement(root, "PAMRasterBand", band="1"), "CategoryNames"
    )
    names = class_map.names
    for number in range(class_map.highest + 1):
        ElementTree.SubElement(categories, "Category").text = names.get(number, "")
    path.write_bytes(ElementTree.tostring(root, encoding="unicode").encode())
