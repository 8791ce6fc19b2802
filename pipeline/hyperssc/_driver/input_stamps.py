"""Noticing that an input was replaced during a run, whose output would be a part of each."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from hyperssc_storage.access.files import status
from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.locations import absolute, has_query, is_url, redact
from hyperssc_storage.inputs.combining import Input
from hyperssc_storage.labels.vector_files import split_layer_name
from hyperssc_storage.stores.cube_layout import store_stamp
from hyperssc_storage.stores.zarr_groups import holds_zarr

_URLS_AT_ONCE = 8


@dataclass(frozen=True)
class InputStamps:
    by_location: dict[str, object] = field(default_factory=dict, repr=False)  # A URL may hold credentials.

    @classmethod
    def of(cls, locations: Iterable[str]) -> "InputStamps":
        files = list(dict.fromkeys(absolute(split_layer_name(location)[0]) for location in locations))
        with ThreadPoolExecutor(_URLS_AT_ONCE) as pool:
            stamps = zip(files, (pool.map if any(map(is_url, files)) else map)(_stamp, files), strict=True)
            return cls({file: stamp for file, stamp in stamps if stamp is not None})

    @classmethod
    def of_scene(cls, scene: Input, others: Iterable[str] = ()) -> "InputStamps":
        """A source names its files without their credentials, so those that have any are taken as given."""
        signed = {
            redact(location): location
            for location in scene.locations
            if has_query(location) or "@" in location
        }
        return cls.of([*(signed.get(file, file) for file in scene.source.files), *others])

    def changed(self) -> RunError | None:
        """An input that is gone, or out of reach, gave only its own pixels."""
        for location, stamp in self.of(self.by_location).by_location.items():
            if stamp != self.by_location[location]:
                return RunError(
                    f"{redact(location)} changed while it was being read, so the work on it is discarded. "
                    "Run it again once the file is final."
                )
        return None


def _stamp(location: str) -> object:
    """None for what cannot be looked at, and for a plain folder, in which other files may come and go."""
    try:
        found = status(location)
        if found is None or not found.is_folder:
            return found
        return store_stamp(location) if holds_zarr(location) else None
    except (OSError, InputError, RunError):
        return None
