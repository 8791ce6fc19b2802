"""Results as users name them: a store, a map file with its store beside it, or a folder of stores."""

import os
from collections.abc import Hashable, Iterable, Iterator
from functools import cache

from hyperssc_storage.access.files import suffix_of
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import absolute, is_url, redact
from hyperssc_storage.core.messages import option
from hyperssc_storage.exports import MAP_SUFFIXES
from hyperssc_storage.exports.envi import binary_of
from hyperssc_storage.labels.vector_files import split_layer_name
from hyperssc_storage.stores.result_store import is_result
from hyperssc_storage.stores.zarr_groups import holds_zarr
from hyperssc_storage.work.workspace import store_at


def split_output(output: str) -> tuple[str, str | None]:
    """The store that `output` stands for, and the map file to write too, if any."""
    location = absolute(output)
    stem, suffix = os.path.splitext(location)
    if suffix.lower() == ".zarr":
        return location, None
    if suffix.lower() in MAP_SUFFIXES:
        return f"{stem}.zarr", location
    raise InputError(
        f"Cannot tell what to write to {redact(output)}. End it in .zarr, {', '.join(MAP_SUFFIXES)}."
    )


def is_folder_output(output: str) -> bool:
    """Whether `output` names a folder for a campaign's stores, and not a store or a map."""
    location = absolute(output)
    suffix = os.path.splitext(location)[1].lower()
    if suffix in (".zarr", *MAP_SUFFIXES):
        return False
    return not suffix or ends_in_slash(output) or os.path.isdir(location)


def ends_in_slash(output: str) -> bool:
    return output.endswith(("/", os.sep))


def stores_in(folder: str, stems: Iterable[str]) -> dict[str, str]:
    location = store_at(folder).location
    if not is_url(location) and os.path.isfile(location):
        raise InputError(f"{location} is a file. Give " + option("-o") + " a folder.")
    return {stem: f"{location}/{stem}.zarr" for stem in stems}


def refuse_own_input(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Not even --overwrite may replace what the command reads, or a folder that holds it.

    Nor may an output go into a Zarr input, since that changes the input.
    """
    written = [absolute(output) for output in outputs if output]
    written += [binary_of(output) for output in written if suffix_of(output) == ".hdr"]
    by_identity = {identity: output for output in written if (identity := _identity(output))}
    around = {
        identity: output
        for output in written
        for path in _with_folders(output)
        if (identity := _identity(path)) and identity not in by_identity
    }
    identity_of = cache(_identity)
    for location in dict.fromkeys(absolute(split_layer_name(given)[0]) for given in inputs if given):
        own = identity_of(location)
        if own in around and holds_zarr(location) and not is_result(location):
            raise _clash(around[own], f"lies inside {redact(location)}, which is")
        for path in _with_folders(location) if by_identity else ():
            if (found := identity_of(path)) in by_identity:
                raise _clash(
                    by_identity[found], "is" if found == own else f"holds {redact(location)}, which is"
                )


def _clash(output: str, relation: str) -> InputError:
    return InputError(f"{redact(output)} {relation} an input of this command. Choose another output.")


def _with_folders(location: str) -> Iterator[str]:
    """It, and every folder that holds it, by its given path and by its real one."""
    for path in dict.fromkeys([location, location if is_url(location) else os.path.realpath(location)]):
        yield path
        while path != (path := os.path.dirname(path)):
            yield path


def _identity(location: str) -> Hashable:
    """Equal for all names of one file, whatever their case, links or mount points. None if there is none."""
    if is_url(location):
        return redact(location)
    try:
        found = os.stat(location)
    except OSError:
        return None
    # Some network and FAT drives number no files; they all ignore case.
    return (found.st_dev, found.st_ino) if found.st_ino else os.path.realpath(location).casefold()
