"""A bounded, uniform sample of rows from many tiles: each draws a random key, and the lowest are kept."""

from collections.abc import Iterable

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.work.scratch import Arrays

# Tiles return more rows than are wanted, since the size of the whole is only an estimate.
SURPLUS = 1.5


def random_keys(seed: int, tile: Window, shape: int | tuple[int, int]) -> np.ndarray:
    return np.random.default_rng([seed, tile.top, tile.left]).random(shape)


def candidate_share(wanted: int, expected: int) -> float:
    """A tile returns the rows whose keys are below this."""
    return min(1.0, SURPLUS * wanted / expected)


def lowest_keys(parts: Iterable[Arrays], wanted: int) -> Arrays:
    """The rows of all `parts` with the lowest `keys`, in their order. Holds about twice `wanted`."""
    held, rows = [], 0
    for part in parts:
        held.append(part)
        rows += len(part["keys"])
        if rows > 2 * wanted:
            held, rows = [_lowest(held, wanted)], wanted
    return _lowest(held, wanted)


def require_distinct(spectra: np.ndarray, count: int, what: str, remedy: str) -> None:
    distinct = set()
    for spectrum in spectra:
        distinct.add(spectrum.tobytes())
        if len(distinct) >= count:
            return
    raise InputError(f"Cannot make {count} clusters of {len(distinct)} distinct {what}. " + remedy)


def _lowest(parts: list[Arrays], wanted: int) -> Arrays:
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    chosen = np.sort(np.argsort(joined["keys"], kind="stable")[:wanted])
    return {key: values[chosen] for key, values in joined.items()}
