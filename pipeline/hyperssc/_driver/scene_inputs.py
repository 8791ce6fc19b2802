"""A command's INPUT..., opened as one scene or as a campaign to suit its output."""

import logging

from hyperssc_storage.access.files import suffix_of
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import absolute, redact
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.core.source import Source
from hyperssc_storage.exports import FORMATS, MAP_SUFFIXES
from hyperssc_storage.formats import understood
from hyperssc_storage.inputs.combining import Campaign, Input, Locations, open_inputs
from hyperssc_storage.stores.result_store import is_result

from .outputs import ends_in_slash, is_folder_output


def open_scenes(
    locations: Locations, options: ReadOptions, output: str | None = None, labels: str | None = None
) -> Input | Campaign:
    """An `output` of FOLDER/ asks for a campaign, and a store or a map for one scene."""
    layers = {absolute(file) for file in (labels, *options.mask_files) if file}

    def is_no_scene(location: str, source: Source | None) -> bool:
        """A folder or a pattern also catches the labels, the mask and the results of earlier runs."""
        if source is None:
            return location in layers or _is_output_without_cube(location)
        if suffix_of(location) == ".img" and redact(header := location[:-4] + ".hdr") in source.files:
            location = header
        suffix = suffix_of(location)
        may_be_map = source.shape[2] == 1 and source.dtype.kind == "u" and suffix in MAP_SUFFIXES
        return may_be_map and FORMATS[suffix].is_ours(location)

    is_folder = output is not None and is_folder_output(output)
    apart = is_folder and ends_in_slash(str(output))
    opened = open_inputs(
        locations, options, apart=apart, apart_if_unplaced=is_folder, is_no_scene=is_no_scene
    )
    if isinstance(opened, Campaign) and output is not None:
        if not is_folder:
            raise InputError(
                f"{opened.why_apart} Give "
                + option("-o", "FOLDER/")
                + " for an output of each, or put them on one grid."
            )
        for note in opened.notes:
            logging.getLogger("hyperssc").warning("%s", note)
    return opened


def _is_output_without_cube(location: str) -> bool:
    """Such a file is told before it is opened, since opening it would fail."""
    suffix = suffix_of(location)
    with understood(location):
        if suffix == ".hdr":
            return FORMATS[".sli"].is_ours(location[: -len(suffix)] + ".sli")
        return (
            is_result(location)
            if suffix == ".zarr"
            else suffix == ".nc" and FORMATS[suffix].is_ours(location)
        )


def for_folder(opened: Input | Campaign, output: str) -> Input | Campaign:
    """A pattern may match one file only. It then goes into FOLDER/ as more would."""
    if isinstance(opened, Campaign) or not (is_folder_output(output) and ends_in_slash(output)):
        return opened
    if opened.stem is None:
        raise InputError(
            f"{opened.source.name} are the bands of one scene, so they have one output. End "
            f"{redact(absolute(output))} in .zarr."
        )
    return Campaign({opened.stem: opened})
