"""Compile the kernels into this installation, for users or containers that cannot write to it.

    python deploy/compile_kernels.py [METHOD...]

It runs each method, by default every one, on a small made-up scene.
"""

import logging
import sys
from functools import partial

import numpy as np

import hyperssc
from hyperssc._kernels.jit import first_call
from hyperssc._methods.table import METHODS
from hyperssc._steps.settings import Method

FIELD, CLASSES, BANDS = 10, 3, 24
# The kernels of `auto` are compiled for each number of features, and these bands give the fewer ones.
FEWER_BANDS = 10, 14


def made_up_scene(size: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    classes = (np.indices((size, size)) // FIELD).sum(axis=0) % CLASSES
    spectra = rng.uniform(1000, 5000, (CLASSES, BANDS))
    cube = spectra[classes] + rng.normal(0, 50, (size, size, BANDS))
    return cube.astype(np.float32), classes + 1


def compile_method(method: Method) -> None:
    # Only `auto` is quick enough for several tiles, which take paths of their own.
    cube, classes = made_up_scene(300 if method.name == "auto" else 30)
    labels = np.where(np.arange(len(cube)) == 0, classes, 0)
    run = partial(
        hyperssc.cluster, method=method.name, labels=labels if method.labels == "required" else None
    )
    run(cube, CLASSES)
    for bands in FEWER_BANDS if method.name == "auto" else ():
        run(cube[..., :bands], CLASSES)
        run(cube[..., :bands], labels=labels)
    if method.labels == "optional":
        run(cube, labels=labels)
    if method.chooses_k:
        run(cube, "auto")
    if method.takes("atoms"):
        run(cube, CLASSES, parameters={"atoms": 32})


def main() -> None:
    logging.getLogger("hyperssc").setLevel(logging.ERROR)  # Advice on a made-up scene helps nobody.
    first_call()
    for name in sys.argv[1:] or METHODS:
        compile_method(METHODS[name])
        print(f"Compiled {name}.", flush=True)


if __name__ == "__main__":
    main()
