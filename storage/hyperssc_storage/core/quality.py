"""Quality layers, which say where a scene has cloud, cloud shadow or no data."""

from dataclasses import dataclass, replace

import numpy as np

from .messages import option
from .source import QualityLayer, Reader, Source
from .windows import Window

# In this order, the highest code among several pixels is that of the pixel which covers them.
CLEAR, CLOUD, NO_DATA = 0, 1, 2
_SAMPLES_A_SIDE = 7
_SAMPLE_SIDE = 128


@dataclass(frozen=True)
class QualityCodes:
    """What a layer's values mean. A value has a bit pattern if all of the pattern's bits are set."""

    cloud_bits: tuple[int, ...] = ()
    no_data_bits: tuple[int, ...] = ()
    cloud_classes: tuple[int, ...] = ()
    no_data_classes: tuple[int, ...] = ()

    def decode(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            numbers = values.astype(np.int32)
        codes = np.zeros(values.shape, np.uint8)
        for code, patterns, classes in (
            (CLOUD, self.cloud_bits, self.cloud_classes),
            (NO_DATA, self.no_data_bits, self.no_data_classes),
        ):
            for bits in patterns:
                codes[numbers & bits == bits] = code
            codes[np.isin(numbers, classes)] = code
        codes[numbers != values] = CLEAR  # A layer that was scaled or averaged holds no codes.
        return codes


@dataclass(frozen=True)
class DecodedQuality:
    """Reads the highest code among some bands of `reader`."""

    reader: Reader
    bands: tuple[int, ...]
    codes: QualityCodes

    def read(self, window: Window) -> np.ndarray:
        return self.codes.decode(self.reader.read(window)[..., self.bands]).max(axis=2)


@dataclass(frozen=True)
class _Usable:
    quality: Reader
    highest: int
    other: Reader | None

    def read(self, window: Window) -> np.ndarray:
        usable = self.quality.read(window) <= self.highest
        return usable if self.other is None else usable & self.other.read(window)


def highest_usable(keep_clouds: bool) -> int:
    return CLOUD if keep_clouds else CLEAR


def with_quality_masked(source: Source, keep_clouds: bool) -> Source:
    """`source` with its quality layer as a part of its mask. The fingerprint is the caller's to change."""
    if source.quality is None:
        return source
    mask = _Usable(source.quality.reader, highest_usable(keep_clouds), source.mask)
    return replace(source, mask=mask, quality=None)


def quality_notes(quality: QualityLayer, window: Window, keep_clouds: bool) -> tuple[str, ...]:
    if (found := what_is_marked(quality, window)) is None:
        return ()
    if keep_clouds:
        return (f"{found} The cloud is kept.",)
    return (f"Masked by a quality layer: {found} " + option("--keep-clouds") + " keeps the cloud.",)


def what_is_marked(quality: QualityLayer, window: Window) -> str | None:
    """The shares of `window` that are not clear, in a sentence. Of a large one, they come from a sample."""
    rows, columns = _stretches(window.top, window.bottom), _stretches(window.left, window.right)
    parts = [Window(*down, *across) for down in rows for across in columns]
    codes = np.concatenate([quality.reader.read(part).ravel() for part in parts])
    cloud, no_data = np.mean(codes == CLOUD), np.mean(codes == NO_DATA)
    if not cloud and not no_data:
        return None
    about = "about " * (len(parts) > 1)
    found = f"{quality.name} calls {about}{cloud:.1%} of the scene cloud or shadow"
    return found + (f", and {no_data:.1%} no data." if no_data else ".")


def _stretches(start: int, stop: int) -> list[tuple[int, int]]:
    if stop - start <= _SAMPLES_A_SIDE * _SAMPLE_SIDE:
        return [(start, stop)]
    middles = (start + (stop - start) * (2 * n + 1) // (2 * _SAMPLES_A_SIDE) for n in range(_SAMPLES_A_SIDE))
    return [(middle - _SAMPLE_SIDE // 2, middle + _SAMPLE_SIDE // 2) for middle in middles]
