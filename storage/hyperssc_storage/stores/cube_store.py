"""Write a source into a cube store, go on with an unfinished one, or replace one without risking it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..access.files import child, files_under, status
from ..core.errors import InputError, RunError
from ..core.locations import absolute, filesystem, is_url, redact, refused_output, require_bucket
from ..core.messages import option
from ..core.source import Source, read_or_explain
from ..core.spreading import Spread, in_turn
from ..core.windows import Window, tiles_of
from ..work.scratch import Folder
from .cube_layout import STORE_KIND, check_version, lay_out, remove_arrays, remove_wholly, tile_key
from .zarr_groups import ZarrArray, consolidate, root_attributes

# Endings of the stores that stand beside one while it is replaced: the new cube, and for a moment the old.
_REPLACEMENT, _REPLACED = ".replacement", ".replaced"
_ROOT = "zarr.json"
_UNFINISHED_ROOT = {
    "zarr_format": 3,
    "node_type": "group",
    "attributes": {STORE_KIND: "cube", "format_version": 1, "complete": False},
}


def check_destination(source: Source, destination: str | os.PathLike[str], *, overwrite: bool) -> bool:
    """Refuse a path that `source` must not be written to. True if its finished store is there already."""
    location = absolute(destination)
    name = redact(location)
    require_bucket(location)
    attributes = _store_at(location, source)
    if attributes is None:
        return False
    if overwrite and source.format == "array":
        raise InputError(
            f"{name} may be the input behind this array, so it is not replaced. Choose another path."
        )
    if overwrite:
        for ending in (_REPLACEMENT, _REPLACED):
            _store_at(_beside(location, ending), source)
        return False
    check_version(name, attributes)
    if not _is_store_of(source, attributes):
        raise InputError(
            f"{name} holds another cube, or this one as it was before a change or with other options. "
            "Choose another path, or pass " + option("--overwrite") + " to replace it."
        )
    with _explained(location):
        return attributes.get("complete") is True and not _missing_tiles(source, location)


def _store_at(location: str, source: Source) -> dict[str, Any] | None:
    """The attributes of a cube store that may be written to; None for a free path."""
    name = redact(location)
    try:
        if status(location) is None or _is_empty_folder(location):
            _check_parent(location)
            return None
        attributes = root_attributes(location) or {}
    except OSError as error:
        raise refused_output(location, error) from None
    if attributes.get(STORE_KIND) != "cube":
        raise InputError(
            f"{name} exists and is not a cube store, so it is never replaced. Choose another path."
        )
    if any(_lies_in(file, name) for file in (source.name, *source.files)):
        raise InputError(f"{name} is the input of this ingest. Choose another output path.")
    return attributes


def _is_store_of(source: Source, attributes: dict[str, Any]) -> bool:
    named = list(source.named_bands)  # The fingerprint does not tell them.
    is_same_cube = attributes.get("source_fingerprint") == source.fingerprint
    return is_same_cube and attributes.get("named_bands", named) == named


def ingest(
    source: Source,
    destination: str | os.PathLike[str],
    *,
    map_tiles: Spread = in_turn,
    overwrite: bool = False,
) -> None:
    """Copy `source` into a cube store. `map_tiles(function, windows)` calls `function` for every window."""
    location = absolute(destination)
    if check_destination(source, location, overwrite=overwrite):
        return
    if not overwrite:
        _write(source, location, map_tiles)
        return
    replacement = _beside(location, _REPLACEMENT)
    with _explained(location):
        is_free = root_attributes(location) is None and _store_at(replacement, source) is None
    _write(source, location if is_free else replacement, map_tiles)
    if not is_free:
        with _explained(location):
            _store_at(_beside(location, _REPLACED), source)
            (_copy_into_place if is_url(location) else _rename_into_place)(replacement, location)


def _write(source: Source, location: str, map_tiles: Spread) -> None:
    with _explained(location):
        attributes = root_attributes(location) or {}
        if not (attributes.get("laid_out") and _is_store_of(source, attributes)):
            lay_out(source, location)
        missing = _missing_tiles(source, location)
    if missing:
        outcome = map_tiles(TileCopier(source, location), missing)
        if isinstance(outcome, Iterator):
            list(outcome)
    with _explained(location):
        if absent := _missing_tiles(source, location):
            raise RunError(
                f"{len(absent)} tiles did not reach {redact(location)}. Give a path that every worker shares "
                "with this machine, or a URL."
            )
        _finish(location)


def _beside(location: str, ending: str) -> str:
    """On the disk of the store itself, if `location` is a link to it."""
    return (location if is_url(location) else os.path.realpath(location)) + ending


def _rename_into_place(replacement: str, location: str) -> None:
    store, replaced = _beside(location, ""), _beside(location, _REPLACED)
    if os.path.exists(store):
        _discard(replaced)
        os.rename(store, replaced)
    try:
        os.rename(replacement, store)
    except BaseException:
        if os.path.exists(replaced) and not os.path.exists(store):
            os.rename(replaced, store)
        raise
    _discard(replaced)


def _copy_into_place(replacement: str, location: str) -> None:
    """Object stores cannot rename. The replacement stays whole until its copy is."""
    _empty(location)
    (system, origin), (_, target) = filesystem(replacement), filesystem(location)
    names = [name for name, _ in files_under(replacement) if name != _ROOT]
    for batch in (names, [_ROOT]):  # The root says that the store is complete, so it goes last.
        system.copy([f"{origin}/{name}" for name in batch], [f"{target}/{name}" for name in batch])
    _discard(replacement)


def _discard(location: str) -> None:
    """Its root goes last, so that whatever an interruption leaves is still known for a cube store."""
    if root_attributes(location) is not None:
        _empty(location)
    remove_wholly(Folder(location))


def _empty(location: str) -> None:
    Folder(location).write_json(_ROOT, _UNFINISHED_ROOT)
    remove_arrays(location)


@dataclass(frozen=True)
class TileCopier:
    source: Source
    location: str = field(repr=False)

    def __call__(self, tile: Window) -> None:
        values = self.source.read(tile)
        usable = self.source.mask and read_or_explain(
            self.source.mask, tile, f"the mask of {self.source.name}"
        )
        with _explained(self.location):
            for name, block in (("mask", usable), ("cube", values)):
                if block is not None:
                    ZarrArray(self.location, name).open_for_writing()[tile.slices] = block


@contextmanager
def _explained(location: str) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:  # Every file system has exceptions of its own.
        raise RunError(
            f"Cannot write {redact(location)}: {redact(str(error)).rstrip('.')}. Check the free space "
            "and your access to it, then run it again; finished tiles are kept."
        ) from None


def _is_empty_folder(location: str) -> bool:
    if is_url(location) or not os.path.isdir(location):
        return False
    # A run that was killed while it wrote its very first file leaves only that file's temporary copy.
    return all(name.startswith("zarr.") and name.endswith(".partial") for name in os.listdir(location))


def _check_parent(location: str) -> None:
    if is_url(location):
        return
    folder = os.path.dirname(location)
    if not os.path.isdir(folder):
        raise InputError(f"The folder {folder} does not exist. Create it, or choose another output path.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"The folder {folder} is not writable. Choose another output path.")


def _lies_in(file: str, folder: str) -> bool:
    if is_url(file) or is_url(folder):
        return f"{file}/".startswith(f"{folder}/")
    path = Path(os.path.realpath(file))
    # Not by their spelling, since a disk may ignore case.
    return any(os.path.exists(part) and os.path.samefile(part, folder) for part in (path, *path.parents))


def _missing_tiles(source: Source, location: str) -> list[Window]:
    present = {name for name, _ in files_under(location)}
    arrays = ("cube", "mask") if source.mask else ("cube",)
    return [tile for tile in tiles_of(source.shape) if any(tile_key(tile, a) not in present for a in arrays)]


def _finish(location: str) -> None:
    if not is_url(location):
        for name, _ in files_under(location):
            if name.endswith(".partial"):
                os.remove(child(location, name))
    consolidate(location).attrs["complete"] = True
