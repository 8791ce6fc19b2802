"""Write a large scene made of mirrored copies of a real one, with its truth.

Each copy gets a gain of ±2% and fresh noise, so that no two pixels repeat.

    python benchmarks/mosaic.py FOLDER ROWS COLUMNS [bip|bil|bsq]
"""

import os
import sys
from pathlib import Path

import numpy as np

from common import load_scene

_STRIP_ROWS = 16
_NOISE_SPECTRA = 1 << 16


def write_mosaic(
    folder: Path, rows: int, columns: int, interleave: str = "bip", scene: str = "indian-pines", seed: int = 0
) -> tuple[Path, Path]:
    """An int16 ENVI cube and a .npy truth, strip by strip. Returns their paths."""
    cube, truth = load_scene(scene)
    cube, bands, rng = cube.astype(np.float32), cube.shape[2], np.random.default_rng(seed)
    sigma = 0.5 * np.median(np.abs(np.diff(cube, axis=1)), axis=(0, 1))
    # The sum of two draws from a table is as good as a fresh draw here, and several times quicker.
    noise = rng.standard_normal((_NOISE_SPECTRA, bands), np.float32) * sigma * 0.5**0.5
    (copy_y, y), (copy_x, x) = mirrored(rows, truth.shape[0]), mirrored(columns, truth.shape[1])
    gains = rng.uniform(0.98, 1.02, (copy_y[-1] + 1, copy_x[-1] + 1)).astype(np.float32)

    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "cube.img", "wb") as file:
        for top in range(0, rows, _STRIP_ROWS):
            strip = np.empty((min(_STRIP_ROWS, rows - top), columns, bands), "<i2")
            for row, line in enumerate(strip, top):
                values = cube[y[row], x] * gains[copy_y[row], copy_x, None]
                for _ in range(2):
                    values += noise[rng.integers(_NOISE_SPECTRA, size=columns)]
                line[:] = np.rint(values, out=values)
            if interleave == "bsq":
                for band, plane in enumerate(np.ascontiguousarray(strip.transpose(2, 0, 1))):
                    file.seek(2 * (band * rows + top) * columns)
                    file.write(plane)
            else:
                file.write(np.ascontiguousarray(strip.transpose(0, 2, 1)) if interleave == "bil" else strip)
        os.fsync(file.fileno())  # Or writing it out would slow the run that is timed next.
    fields = {"samples": columns, "lines": rows, "bands": bands, "data type": 2, "interleave": interleave}
    (folder / "cube.hdr").write_text(
        "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in fields.items())
    )
    np.save(folder / "truth.npy", truth[y][:, x])
    return folder / "cube.hdr", folder / "truth.npy"


def square_mosaic(folder: Path, copies: int) -> tuple[Path, Path]:
    """`copies`×`copies` of Indian Pines in a subfolder, written only if it is not there yet."""
    folder = folder / f"m{copies}"
    if (folder / "truth.npy").exists():
        return folder / "cube.hdr", folder / "truth.npy"
    return write_mosaic(folder, 145 * copies, 145 * copies)


def mirrored(size: int, period: int) -> tuple[np.ndarray, np.ndarray]:
    """For each place along an axis: which copy it lies in, and where in the original."""
    copy, offset = np.divmod(np.arange(size), period)
    return copy, np.where(copy % 2, period - 1 - offset, offset)


if __name__ == "__main__":
    print(*write_mosaic(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), *sys.argv[4:5]), sep="\n")
