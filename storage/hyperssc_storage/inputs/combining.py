"""One input or many, as a single scene (a file, a stack or a mosaic) or as a campaign of scenes."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from ..access.files import base_name, suffix_of
from ..core.errors import InputError
from ..core.locations import absolute, is_url, redact
from ..core.messages import command, message_of, option
from ..core.source import Source
from ..labels.alignment import Misplaced
from .comparing import band_difference, cell_difference, lattice_difference
from .listing import files_named_after, is_plain_folder, is_sidecar, list_files, stem_of
from .mosaics import mosaic, why_too_sparse
from .opening import ReadOptions, apply_options, open_source, with_chosen_bands
from .stacks import stack

Locations = Sequence[str | os.PathLike[str]]

# Opening a URL is mostly waiting.
_URLS_AT_ONCE = 8


@dataclass(frozen=True)
class Input:
    """One scene, and what `open_scene` needs to open it again."""

    source: Source
    locations: tuple[str, ...]
    options: ReadOptions

    def record(self) -> dict[str, Any] | None:
        """As JSON values, free of credentials. None for an array, which has no locations."""
        if not self.locations:
            return None
        options = {
            name: value
            for name, value in vars(self.options).items()
            if value is not None and value is not False
        }
        if "mask" in options:
            files = [redact(absolute(file)) for file in self.options.mask_files]
            is_held = len(files) < len(self.options.masks)
            options["mask"] = "array" if is_held else files if len(files) > 1 else files[0]
        if (window := self.source.window) is not None:
            options["window"] = f"{window.top}:{window.bottom},{window.left}:{window.right}"
        else:
            options.pop("window", None)
        return {"locations": [redact(location) for location in self.locations], "options": _plain(options)}


@dataclass(frozen=True)
class Campaign:
    """Scenes with the same bands, each on a grid of its own."""

    scenes: dict[str, Input]
    """By the names that their outputs take."""
    notes: tuple[str, ...] = ()
    why_apart: str | None = None
    """What keeps the scenes from being one; None if they are apart by request."""


def open_scene(locations: Locations, options: ReadOptions) -> Source:
    """A file, a stack or a mosaic."""
    opened = open_inputs(locations, options)
    if isinstance(opened, Campaign):
        raise InputError(f"{opened.why_apart} Open them one at a time.")
    return opened.source


def open_inputs(
    locations: Locations,
    options: ReadOptions,
    *,
    apart: bool = False,
    apart_if_unplaced: bool = False,
    is_no_scene: Callable[[str, Source | None], bool] = lambda location, source: False,
) -> Input | Campaign:
    """With `apart`, files of the same bands are a campaign even if they could be one scene.

    `apart_if_unplaced` says that only of files on no map grid, whose size alone suggests a stack.

    `is_no_scene` is asked of each of several files, before and after it is opened.
    """
    listed = list_files(locations)
    if len(listed) == 1:
        return Input(open_source(listed[0], options), (listed[0],), options)
    of_each = ReadOptions(options.variable, options.axes, nodata=options.nodata)
    files, notes = _open_files(listed, of_each, is_no_scene)
    sources = list(files.values())
    apart |= apart_if_unplaced and any(source.georeference.transform is None for source in sources)
    form, why_apart = _form_of(sources, apart) if len(files) > 1 else ("file", None)
    of_all = replace(options, nodata=None)
    if form == "campaign":
        return _campaign(files, options, notes, why_apart)
    if form == "mosaic":  # A tile's alpha mask decides overlaps, so it is lifted first if it is to be.
        source = mosaic(
            [with_chosen_bands(tile, options) if tile.ancillary_bands else tile for tile in sources]
        )
    else:
        source = stack(sources) if form == "stack" else sources[0]
    return Input(apply_options(replace(source, notes=(*notes, *source.notes)), of_all), tuple(files), options)


def _open_files(
    listed: list[str], options: ReadOptions, is_no_scene: Callable[[str, Source | None], bool]
) -> tuple[dict[str, Source], tuple[str, ...]]:
    """The images among `listed`, each once, and a note on what else a pattern caught."""
    images = [file for file in listed if not is_sidecar(file) and not is_no_scene(file, None)] or listed
    opened: dict[str, Source] = {}
    read: set[str] = set()
    for are_headers in (False, True):  # A header is opened only if its binary was not.
        todo = [file for file in images if (suffix_of(file) == ".hdr") == are_headers]
        todo = [file for file in todo if redact(file) not in read]
        if any(map(is_url, todo)):
            with ThreadPoolExecutor(_URLS_AT_ONCE) as pool:
                sources = list(pool.map(lambda file: open_source(file, options), todo))
        else:
            sources = [open_source(file, options) for file in todo]
        # A file that another one reads, as a VRT does its bands, is not used a second time.
        for file, source in sorted(zip(todo, sources, strict=True), key=lambda pair: -len(pair[1].files)):
            if redact(file) not in read:
                opened[file] = source
                read.update(source.files)
    files = {file: opened[file] for file in images if file in opened}
    files = {file: source for file, source in files.items() if not is_no_scene(file, source)} or files
    read = {path for source in files.values() for path in source.files}
    passed = [base_name(file) for file in listed if file not in files and redact(file) not in read]
    if not passed:
        return files, ()
    names = ", ".join(passed[:5]) + f" and {len(passed) - 5} more" * (len(passed) > 5)
    return files, (f"Passed over as no part of the image: {names}.",)


def _form_of(files: list[Source], apart: bool) -> tuple[str, str | None]:
    """ "stack", "mosaic" or "campaign"; for the last, what rules out the other two."""
    placed = min(files, key=lambda file: (file.georeference.transform is None, file.georeference.crs is None))
    calibrated = min(files, key=lambda file: file.wavelengths_nm is None)
    other_cells = _first_difference(placed, files, cell_difference)
    other_bands = _first_difference(calibrated, files, band_difference)
    has_one_band = all(file.shape[2] == 1 for file in files)
    if other_cells is None:
        # Two swaths of one sensor are often of one size, and its wavelengths tell them from parts of a cube.
        are_swaths = all(file.wavelengths_nm and file.georeference.transform is None for file in files)
        if other_bands or has_one_band or not (apart or are_swaths):
            return "stack", None
    elif other_bands:
        raise _fitting_no_form(other_cells, other_bands)
    elif has_one_band:
        _refuse_bands_on_several_grids(files, other_cells)
    if other_lattice := _first_difference(placed, files, lattice_difference):
        return "campaign", f"{other_lattice.pair} are not one scene: {other_lattice.how}."
    too_sparse = why_too_sparse(files)
    return "campaign" if apart or too_sparse else "mosaic", too_sparse


@dataclass(frozen=True)
class _Difference:
    pair: str
    how: str


def _first_difference(
    reference: Source, files: list[Source], compare: Callable[[Source, Source], str | None]
) -> _Difference | None:
    for file in files:
        if file is not reference and (how := compare(reference, file)):
            return _Difference(f"{reference.name} and {file.name}", how)
    return None


def _fitting_no_form(cells: _Difference, bands: _Difference) -> InputError:
    return InputError(
        f"{cells.pair} cannot be stacked as bands: {cells.how}. Nor can "
        f"{'they' if bands.pair == cells.pair else bands.pair} be tiles of a mosaic or scenes of a campaign: "
        f"{bands.how}. Give files that cover the same cells, or files that have the same bands."
    )


def _refuse_bands_on_several_grids(files: list[Source], cells: _Difference) -> None:
    """One-band files, of which some cover the same cells, are bands. As tiles they would hide each other."""
    grids = Counter((file.shape, file.georeference) for file in files if file.georeference.transform)
    if max(grids.values(), default=0) > 1:
        raise InputError(
            f"{cells.pair} cannot be stacked as bands: {cells.how}. Give only the bands of one scene and "
            "one resolution; for several scenes, first stack each with " + command("ingest") + "."
        )


def _campaign(
    files: dict[str, Source], options: ReadOptions, notes: tuple[str, ...], why_apart: str | None
) -> Campaign:
    stems = dict(zip(_distinct_stems(list(files)), files, strict=True))
    if why_apart is None:
        notes += ("The output is a folder, so the files are kept apart. To join them, end it in .zarr.",)
    if renamed := [stem for stem, file in stems.items() if stem != stem_of(file)]:
        notes += (f"Files of one name are told apart by their paths, as in {renamed[0]}.",)
    masks: dict[str, Any] = dict.fromkeys(stems, options.mask)
    if isinstance(options.mask, str | os.PathLike) and is_plain_folder(os.fspath(options.mask)):
        masks = files_named_after(os.fspath(options.mask), stems)
        if bare := [stem for stem in stems if stem not in masks]:
            notes += (f"These scenes have no mask, and are used whole: {', '.join(bare)}.",)
    scenes = {}
    for stem, file in stems.items():
        own, source = replace(options, mask=masks.get(stem)), files[file]
        try:
            scenes[stem] = Input(apply_options(source, replace(own, nodata=None)), (file,), own)
        except Misplaced as error:
            raise InputError(
                f"{source.name}: "
                + message_of(error)
                + " Or leave this scene out, or give "
                + option("--mask")
                + " a folder of masks."
            ) from None
        except InputError as error:
            raise InputError(
                ("" if source.name in str(error) else f"{source.name}: ") + message_of(error)
            ) from None
    return Campaign(scenes, notes, why_apart)


def _distinct_stems(files: list[str]) -> list[str]:
    """Stems that differ on any disk. Equal ones get the folders or endings that tell them apart."""
    names = [stem_of(file) for file in files]
    folders = [redact(file).replace(os.sep, "/").split("/")[:-1] for file in files]
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        groups.setdefault(name.casefold(), []).append(index)
    for group in (group for group in groups.values() if len(group) > 1):
        levels = zip(*(folders[index] for index in group), strict=False)
        shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
        has_own_folders = len({tuple(folders[index]) for index in group}) == len(group)
        for index in group:
            ending = [] if has_own_folders else [suffix_of(files[index]).lstrip(".")]
            parts = filter(None, [*folders[index][shared:], names[index], *ending])
            names[index] = "_".join(parts).replace(":", "")
    seen: dict[str, str] = {}
    for name, file in zip(names, files, strict=True):
        if seen.setdefault(name.casefold(), file) != file:
            raise InputError(
                f"The outputs of {redact(seen[name.casefold()])} and {redact(file)} would have one name, "
                f"{name}.zarr. Rename one of them."
            )
    return names


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, ranges and tuples, as JSON has them. It has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float):
        return value if value - value == 0 else str(value)
    return value if isinstance(value, str | int) else [_plain(item) for item in value]
