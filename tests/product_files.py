"""Stand-ins for Sentinel-2, Landsat and HLS products, with the providers' names and codes."""

import numpy as np

from sample_files import stripes, write_raster

STRIPES = np.tile(np.arange(60) // 20, (48, 1))
LANDSAT_CLEAR = 21824
LANDSAT_BANDS = {"LC08": "1234567", "LT05": "123457"}
_WAVELENGTH_ORDER = {"LC08": [0, 1, 2, 3, 4, 5, 6], "LT05": [1, 2, 3, 4, 5, 6]}


def grid(size, top=0, left=0):
    return size, 0, 400_020 + left * size, 0, -size, 5_800_020 - top * size


def landsat_reflectance(sensor="LC08"):
    return stripes(7)[..., _WAVELENGTH_ORDER[sensor]] / 1e4


def write_landsat(folder, sensor="LC08", date="20210503", qa=None, top=0, left=0, **profile):
    """Level 2, without its MTL file."""
    scene = f"{sensor}_L2SP_098084_{date}_20230101_02_T1"
    (folder / scene).mkdir()
    stored = ((landsat_reflectance(sensor) + 0.2) / 2.75e-5).round().astype("u2")
    layers = {f"SR_B{band}": stored[..., at] for at, band in enumerate(LANDSAT_BANDS[sensor])}
    layers["ST_CDIST"] = np.random.default_rng(0).integers(0, 9000, (48, 60)).astype("i2")
    layers["QA_PIXEL"] = np.full((48, 60), LANDSAT_CLEAR, "u2") if qa is None else qa.astype("u2")
    for name, values in layers.items():
        nodata = 0 if name.startswith("SR") else None
        path = folder / scene / f"{scene}_{name}.TIF"
        write_raster(path, values, transform=grid(30, top, left), nodata=nodata, **profile)
    return folder / scene


def write_sentinel_2(folder, level, files, metadata=""):
    """`files` are by their paths in the granule, with * for the scene's name. All cover one place."""
    safe = folder / f"S2B_MSI{level}_20240601T100031_N0510_R122_T33UUU_20240601T120000.SAFE"
    for name, values in files.items():
        path = (
            safe
            / "GRANULE"
            / f"{level}_T33UUU_A1_20240601T100031"
            / name.replace("*", "T33UUU_20240601T100031")
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        write_raster(path, values, transform=grid(480 / len(values)))
    if metadata:
        (safe / f"MTD_MSI{level}.xml").write_text(metadata)
    return safe
