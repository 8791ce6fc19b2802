"""What the result keeps of the cube, noted while a method reads it so that it need not be read again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hyperssc_storage.core.windows import TILE_SIZE, Window
from hyperssc_storage.work.scratch import Arrays, Folder, tile_name

from .scene import Scene
from .survey import Survey

_PREVIEW_PIXELS = 1 << 21
_EXACT_SPECTRA_PIXELS = 1 << 20
_LATTICE_PIXELS = 1 << 18
_LATTICE_VALUES = 1 << 24
_MAX_LATTICE_STEP = 16
# 10 MB, which holds all of a scene as small as Indian Pines.
SAMPLE_VALUES = 5_000_000
# At the usual 2%, dark woods and water are as black as no-data in true colour.
_STRETCH_PERCENTILES = (0.3, 99.0)
_FALSE_COLOUR_NM = (850.0, 650.0, 550.0)
_TRUE_COLOUR_NM = (650.0, 550.0, 470.0)
# A band further than this from its primary is of another hue.
_TRUE_COLOUR_TOLERANCE_NM = 40.0


@dataclass(frozen=True)
class Preview:
    scene: Scene
    folder: Folder
    colour_bands: tuple[int, ...]
    """Channels of the preview, as places among the scene's bands. The first three are false colour."""
    darkest: tuple[float, ...]
    brightest: tuple[float, ...]
    true_colour: tuple[int, ...]
    """The channels that are red, green and blue, if the wavelengths allow."""

    @classmethod
    def of(cls, survey: Survey, folder: Folder) -> "Preview":
        false_bands, true_bands = _false_colour_bands(survey.scene), _true_colour_bands(survey.scene)
        bands = (*false_bands, *(band for band in true_bands if band not in false_bands))
        values = survey.sample[:, bands] if len(survey.sample) else np.zeros((1, len(bands)))
        darkest, brightest = np.percentile(values, _STRETCH_PERCENTILES, axis=0).tolist()
        return cls(
            survey.scene, folder, bands, tuple(darkest), tuple(brightest), tuple(map(bands.index, true_bands))
        )

    @property
    def preview_step(self) -> int:
        return _step_within(self.scene.shape, _PREVIEW_PIXELS)

    @property
    def lattice_step(self) -> int:
        """Distance between the pixels that stand for the scene in the clusters' spectra."""
        if _step_within(self.scene.shape, _EXACT_SPECTRA_PIXELS) == 1:
            return 1
        pixels = min(_LATTICE_PIXELS, _LATTICE_VALUES // len(self.scene.bands))
        return min(_step_within(self.scene.shape, pixels), _MAX_LATTICE_STEP)

    @property
    def sample_step(self) -> int:
        """Distance between the pixels whose spectra the result keeps. They are a part of the lattice."""
        return _step_within(self.scene.shape, min(_LATTICE_PIXELS, SAMPLE_VALUES // len(self.scene.bands)))

    def strips(self, tile: Window) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """`Scene.strips`, leaving a record for `load` if the scene is too large to read twice."""
        parts = []
        for strip in self.scene.strips(tile):
            parts += [self._record(*strip)] if self.lattice_step > 1 else []
            yield strip
        if parts:
            self.folder.save(
                tile_name(tile), {key: np.concatenate([p[key] for p in parts]) for key in parts[0]}
            )

    def note(self, tile: Window, spectra: np.ndarray, valid: np.ndarray) -> None:
        """Leave the record of a tile that was read in another way."""
        if self.lattice_step > 1:
            self.folder.save(tile_name(tile), self._record(slice(0, len(valid)), spectra, valid))

    def _record(self, rows: slice, spectra: np.ndarray, valid: np.ndarray) -> Arrays:
        lattice = every_nth(spectra, rows, self.lattice_step).copy()
        return {"lattice": lattice, "rgb": self.colours(rows, spectra, valid)}

    def load(self, tile: Window) -> Arrays:
        return self.folder.load(tile_name(tile))

    def colours(self, rows: slice, spectra: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """A strip's part of the preview."""
        values = every_nth(spectra, rows, self.preview_step)[..., list(self.colour_bands)]
        levels = stretch(values, self.darkest, self.brightest)
        return levels * every_nth(valid, rows, self.preview_step)[..., None]


def every_nth(strip: np.ndarray, rows: slice, step: int) -> np.ndarray:
    """Of `rows` of a tile, the pixels whose row and column in the tile are multiples of `step`."""
    return strip[-rows.start % step :: step, ::step]


def stretch(values: np.ndarray, darkest: Sequence[float], brightest: Sequence[float]) -> np.ndarray:
    """(..., channel) as levels from 0 to 255."""
    span = np.maximum(np.subtract(brightest, darkest), 1e-12)
    levels = (values - np.array(darkest, np.float32)) * np.float32(255 / span)
    return np.clip(levels, 0, 255).astype(np.uint8)


def preview_bytes(scene: Scene) -> int:
    """Disk that the records of `Preview.strips` take, at most."""
    pixels = scene.shape[0] * scene.shape[1]
    if pixels <= _EXACT_SPECTRA_PIXELS:
        return 0
    return max(_LATTICE_PIXELS, pixels // _MAX_LATTICE_STEP**2) * len(scene.bands) * 4 + 6 * _PREVIEW_PIXELS


def _step_within(shape: tuple[int, int], pixels: int) -> int:
    """A power of two, so that every tile starts on the lattice."""
    step = 1
    while step < TILE_SIZE and shape[0] * shape[1] > pixels * step**2:
        step *= 2
    return step


def _nearest_bands(scene: Scene, targets_nm: tuple[float, ...], tolerance_nm: float) -> tuple[int, ...]:
    """A band of its own for each target, or none."""
    if scene.source.wavelengths_nm is None:
        return ()
    distances = np.abs(np.subtract.outer(targets_nm, np.take(scene.source.wavelengths_nm, scene.bands)))
    nearest = tuple(distances.argmin(axis=1).tolist())
    return nearest if len(set(nearest)) == 3 and distances.min(axis=1).max() <= tolerance_nm else ()


def _true_colour_bands(scene: Scene) -> tuple[int, ...]:
    return _nearest_bands(scene, _TRUE_COLOUR_NM, _TRUE_COLOUR_TOLERANCE_NM)


def _false_colour_bands(scene: Scene) -> tuple[int, ...]:
    if nearest := _nearest_bands(scene, _FALSE_COLOUR_NM, np.inf):
        return nearest
    # About the same colours on a 400-2500 nm sensor; far apart when there are few bands.
    shares = (0.25, 0.13, 0.08) if len(scene.bands) > 150 else (0.9, 0.5, 0.2)
    return tuple(int(share * len(scene.bands)) for share in shares)
