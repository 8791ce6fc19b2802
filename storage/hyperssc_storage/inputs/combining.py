"""One input or many, as a single scene (a file, a stack or a mosaic) or as a campaign of scenes."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from ..access.files import base_name, digest, suffix_of
from ..core.errors import InputError
from ..core.locations import absolute, is_url, redact
from ..core.member_urls import archive_of, short_name
from ..core.messages import message_of, option
from ..core.quality import quality_notes, with_quality_masked
from ..core.read_options import ReadOptions
from ..core.selections import parse_window
from ..core.source import Source
from ..core.windows import Window
from ..formats.products.band_files import band_file
from ..labels.alignment import Misplaced
from .forms import are_stack, why_no_mosaic, with_common_bands
from .listing import files_named_after, is_plain_folder, is_sidecar, list_files, stem_of
from .mosaics import mosaic
from .opening import apply_options, open_part, open_source, with_chosen_bands
from .products import SceneFiles, scenes_among, stacked_scenes

Locations = Sequence[str | os.PathLike[str]]

# Opening a URL is mostly waiting.
_URLS_AT_ONCE = 8


@dataclass(frozen=True)
class Input:
    """One scene, and what `open_scene` needs to open it again."""

    source: Source
    locations: tuple[str, ...]
    options: ReadOptions
    stem: str | None = None
    """What its output is called in a folder; None if it is made of several files or products."""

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
        window = self.source.window
        if self.options.crop:  # The masks are laid on the user's window, and cut it further.
            given, shape = self.options.window, self.source.full_shape or self.source.shape
            window = None if given is None else parse_window(given, shape)
        if window is not None:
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

    def is_scene(image: str) -> bool:
        return not is_no_scene(image, None) and not is_no_scene(image, open_part(image, options))

    listed = list_files(locations, is_scene)
    if len(listed) == 1 and band_file(listed[0]) is None:
        return _input(open_source(listed[0], options), listed, options, stem_of(listed[0]))
    files, notes = _open_files(listed, options, is_no_scene)
    scenes, of_all = scenes_among(files), replace(options, nodata=None)
    if len(scenes) == 1:
        source = scenes[0].joined(options)
    else:
        sources = [scene.joined() for scene in scenes]
        apart |= apart_if_unplaced and any(source.georeference.transform is None for source in sources)
        are_dates = apart and all(scene.product for scene in scenes)  # Even if their sensors differ.
        if not are_dates and are_stack(sources, options, apart=apart, to_folder=apart or apart_if_unplaced):
            source = stacked_scenes(scenes, list(files), options)
        else:
            native = replace(options, resolution=None)
            tiles, of_tiles = with_common_bands([scene.joined(native) for scene in scenes], of_all)
            if (why_apart := why_no_mosaic(tiles)) or apart:
                # Each is read as it would be alone, and so as its result opens it again.
                sources, of_all = with_common_bands([scene.joined(options) for scene in scenes], of_all)
                return _campaign(scenes, sources, options, of_all, notes, why_apart)
            source, of_all = mosaic([_as_tile(tile, of_tiles) for tile in tiles]), of_tiles
    source = apply_options(replace(source, notes=(*notes, *source.notes)), of_all)
    return _input(source, list(files), options, scenes[0].stem if len(scenes) == 1 else None)


def _input(
    source: Source, files: list[str], options: ReadOptions, stem: str | None, shared: Collection[str] = ()
) -> Input:
    """Members are named by their archive, unless that is `shared` with other scenes."""
    locations = (file if archive_of(file) in shared else archive_of(file) for file in files)
    read = tuple(dict.fromkeys(map(archive_of, source.files)))
    source = replace(source, name=short_name(source.name), files=read)
    return Input(source, tuple(dict.fromkeys(locations)), options, stem)


def _as_tile(tile: Source, options: ReadOptions) -> Source:
    """A tile's alpha mask and its clouds decide overlaps, so the options for those come first."""
    tile = with_chosen_bands(tile, options) if tile.ancillary_bands else tile
    if tile.quality is None:
        return tile
    notes = quality_notes(tile.quality, Window.whole(tile.shape), options.keep_clouds)
    masked = digest(tile.fingerprint, tile.quality.fingerprint)
    tile = replace(
        tile, notes=tile.notes + notes, fingerprint=tile.fingerprint if options.keep_clouds else masked
    )
    return with_quality_masked(tile, options.keep_clouds)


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
                sources = list(pool.map(lambda file: open_part(file, options), todo))
        else:
            sources = [open_part(file, options) for file in todo]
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


def _campaign(
    scenes: list[SceneFiles],
    sources: list[Source],
    options: ReadOptions,
    to_apply: ReadOptions,
    notes: tuple[str, ...],
    why_apart: str | None,
) -> Campaign:
    stems = _distinct_stems([scene.path for scene in scenes], [scene.stem for scene in scenes])
    if why_apart is None:
        notes += ("The output is a folder, so the files are kept apart. To join them, end it in .zarr.",)
    if renamed := [stem for stem, scene in zip(stems, scenes, strict=True) if stem != scene.stem]:
        notes += (f"Files of one name are told apart by their paths, as in {renamed[0]}.",)
    masks: dict[str, list[Any]] = {stem: [] for stem in stems}
    for mask in options.masks:
        is_folder = isinstance(mask, str | os.PathLike) and is_plain_folder(os.fspath(mask))
        own = files_named_after(os.fspath(mask), stems) if is_folder else dict.fromkeys(stems, mask)
        for stem, each in own.items():
            masks[stem].append(each)
        if bare := [stem for stem in stems if stem not in own]:
            notes += (f"{redact(os.fspath(mask))} has no mask for these scenes: {', '.join(bare)}.",)
    holders = Counter(archive for scene in scenes for archive in set(map(archive_of, scene.files)))
    shared, inputs = {archive for archive, count in holders.items() if count > 1}, {}
    for stem, scene, source in zip(stems, scenes, sources, strict=True):
        masking: dict[str, Any] = {
            "mask": masks[stem],
            "crop": options.crop and bool(masks[stem] or not options.masks),
        }
        try:
            opened = apply_options(source, replace(to_apply, **masking))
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
        inputs[stem] = _input(opened, list(scene.files), replace(options, **masking), stem, shared)
    return Campaign(inputs, notes, why_apart)


def _distinct_stems(files: list[str], stems: list[str]) -> list[str]:
    """Stems that differ on any disk. Equal ones get the folders or endings that tell them apart."""
    names = list(stems)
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
            names[index] = "_".join(parts).replace(":", "").replace("!", "")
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
