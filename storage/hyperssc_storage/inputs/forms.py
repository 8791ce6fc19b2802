"""Whether several rasters are the bands of a stack, the tiles of a mosaic or the scenes of a campaign."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ..access.files import base_name
from ..core.band_metadata import dates_in
from ..core.errors import InputError
from ..core.messages import command, option
from ..core.read_options import ReadOptions
from ..core.source import Source
from .band_order import UnmatchedBands, with_bands_of
from .comparing import axis_difference, cell_difference, common_share, lattice_difference, size_difference
from .mosaics import why_too_sparse
from .opening import as_part

# As a mosaic, files that share this much of their box would mostly hide each other.
_ONE_PLACE = 0.75
_ONE_PLACE_IF_DATED = 0.5


@dataclass(frozen=True)
class _Difference:
    pair: str
    how: str


def are_stack(files: Sequence[Source], options: ReadOptions, *, apart: bool, to_folder: bool) -> bool:
    placed = _best_placed(files)
    has_other_bands = isinstance(_in_one_order(files), _Difference)
    has_one_band = all(file.shape[2] == 1 for file in files)
    if not _first_difference(placed, files, cell_difference):
        # Two swaths of one sensor are often of one size, and its wavelengths tell them from parts of a cube.
        are_swaths = all(file.wavelengths_nm and file.georeference.transform is None for file in files)
        return has_other_bands or has_one_band or not (apart or are_swaths)
    if _first_difference(placed, files, axis_difference) or (apart and not has_other_bands):
        return False
    are_dated = len({dates_in(base_name(file.name)) for file in files}) == len(files)
    if common_share(files) <= (_ONE_PLACE_IF_DATED if are_dated else _ONE_PLACE):
        return False
    if any(lattice_difference(placed, file) and not size_difference(placed, file) for file in files):
        return False  # Pixels of one size on shifted grids are not resampled unasked.
    if _first_difference(placed, files, size_difference):
        return has_other_bands or (not to_folder and (has_one_band or options.resolution is not None))
    return True


def with_common_bands(files: Sequence[Source], options: ReadOptions) -> tuple[list[Source], ReadOptions]:
    """Tiles or scenes with their bands in one order, and the options that are still to be applied."""
    other_cells = _first_difference(_best_placed(files), files, cell_difference)
    ordered = _in_one_order(files)
    if isinstance(ordered, _Difference) and (options.bands is not None or options.drop_bands is not None):
        with suppress(InputError):  # The user may have chosen the bands that they share.
            choice = ReadOptions(bands=options.bands, drop_bands=options.drop_bands)
            ordered = _in_one_order([as_part(file, choice) for file in files])
            options = replace(options, bands=None, drop_bands=None)
    if isinstance(ordered, _Difference):
        raise _fitting_no_form(None if all(file.is_product for file in files) else other_cells, ordered)
    if other_cells and all(file.shape[2] == 1 for file in files):
        _refuse_bands_on_several_grids(files, other_cells)
    return ordered, options


def why_no_mosaic(files: Sequence[Source]) -> str | None:
    if other_lattice := _first_difference(_best_placed(files), files, lattice_difference):
        return f"{other_lattice.pair} are not one scene: {other_lattice.how}."
    return why_too_sparse(files)


def _best_placed(files: Sequence[Source]) -> Source:
    return min(files, key=lambda file: (file.georeference.transform is None, file.georeference.crs is None))


def _in_one_order(files: Sequence[Source]) -> list[Source] | _Difference:
    """The order is that of the first by name, so that the order of the files changes nothing."""
    reference = min(files, key=lambda file: (file.wavelengths_nm is None, file.band_names is None, file.name))
    ordered = _in_order_of(reference, files)
    as_given = _in_order_of(files[0], files) if isinstance(ordered, _Difference) else None
    return as_given if isinstance(as_given, _Difference) else ordered  # A refusal follows the order given.


def _in_order_of(reference: Source, files: Sequence[Source]) -> list[Source] | _Difference:
    ordered = []
    for file in files:
        try:
            ordered.append(file if file is reference else with_bands_of(reference, file))
        except UnmatchedBands as how:
            return _Difference(f"{reference.name} and {file.name}", str(how))
    return ordered


def _first_difference(
    reference: Source, files: Sequence[Source], compare: Callable[[Source, Source], str | None]
) -> _Difference | None:
    for file in files:
        if file is not reference and (how := compare(reference, file)):
            return _Difference(f"{reference.name} and {file.name}", how)
    return None


def _fitting_no_form(cells: _Difference | None, bands: _Difference) -> InputError:
    start = f"{bands.pair} cannot"
    if cells:
        again = "they" if bands.pair == cells.pair else bands.pair
        start = f"{cells.pair} cannot be stacked as bands: {cells.how}. Nor can {again}"
    return InputError(
        f"{start} be tiles of a mosaic or scenes of a campaign: {bands.how}. Give files of one place or of "
        "the same bands, or choose those that all have with " + option("--bands") + "."
    )


def _refuse_bands_on_several_grids(files: Sequence[Source], cells: _Difference) -> None:
    """One-band files, of which some cover the same cells, are bands. As tiles they would hide each other."""
    grids = Counter((file.shape, file.georeference) for file in files if file.georeference.transform)
    if max(grids.values(), default=0) > 1:
        raise InputError(
            f"{cells.pair} cannot be stacked as bands: {cells.how}. Give only the bands of one place; for "
            "several scenes, first stack each with " + command("ingest") + "."
        )
