"""A bounded, uniform sample of rows that are spread over tiles: the lowest random tickets win."""

from collections.abc import Iterable

import numpy as np

from hyperssc_storage.errors import InputError
from hyperssc_storage.scratch import Arrays
from hyperssc_storage.windows import Window

# Tiles offer more rows than are wanted, since the size of the whole is only an estimate.
SURPLUS = 1.5


def draw_tickets(seed: int, tile: Window, shape: int | tuple[int, int]) -> np.ndarray:
    return np.random.default_rng([seed, tile.top, tile.left]).random(shape)


def offered_share(wanted: int, expected: int) -> float:
    """A tile offers the rows whose tickets are below this."""
    return min(1.0, SURPLUS * wanted / expected)


def winners(parts: Iterable[Arrays], wanted: int) -> Arrays:
    """The rows of all `parts` with the lowest `tickets`, in their order. Holds about twice `wanted`."""
    held, rows = [], 0
    for part in parts:
        held.append(part)
        rows += len(part["tickets"])
        if rows > 2 * wanted:
            held, rows = [_lowest(held, wanted)], wanted
    return _lowest(held, wanted)


def require_distinct(spectra: np.ndarray, count: int, what: str, remedy: str) -> None:
    distinct = set()
    for spectrum in spectra:
        distinct.add(spectrum.tobytes())
        if len(distinct) >= count:
            return
    raise InputError(f"Cannot make {count} clusters of {len(distinct)} distinct {what}. {remedy}")


def _lowest(parts: list[Arrays], wanted: int) -> Arrays:
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    chosen = np.sort(np.argsort(joined["tickets"], kind="stable")[:wanted])
    return {key: values[chosen] for key, values in joined.items()}
