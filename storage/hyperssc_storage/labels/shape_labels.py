"""Classes from the shapes of a vector file."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..access.files import base_name, digest
from ..core.errors import InputError
from ..core.georeference import Georeference
from ..core.messages import option
from ..core.source import LabelRaster
from .alignment import Misplaced
from .burning import burn
from .class_fields import LAYER_FIELD, Fields, NoClassField, choose_fields, is_number, names_each_shape
from .classes import Classes, classes_of
from .grid import SceneGrid
from .layers import VectorLayer
from .placing import Placed, place_layers, place_pixels, require_map_grid
from .text import counted, folded, listed
from .vector_files import VectorFile, several_layers_note


@dataclass(frozen=True)
class ClassChoice:
    field: str | None = None
    optional: bool = False
    """Where only the places matter, shapes need no class."""

    def classes(self, fields: Fields, count: int, file: str, place: Callable[[int], str]) -> Classes:
        if not self.optional:
            return classes_of(fields, choose_fields(fields, file, self.field), file, place)
        for field in (self.field, None):
            with suppress(NoClassField):
                used = choose_fields(fields, file, field).used
                filled = [int(any(cells)) for cells in zip(*(fields[name] for name in used), strict=True)]
                return Classes(filled, {}, (f"{base_name(file)}: using all that have a {used[0]!r}.",))
        return Classes([1] * count, {})


def vector_labels(file: VectorFile, grid: SceneGrid, choice: ClassChoice, role: str) -> LabelRaster:
    layers = _layers_with_classes(file, choice)
    fields = _joined_fields(layers)
    geometries = np.concatenate([layer.geometries for layer in layers])
    pixels = _rows_and_columns(fields, geometries)
    is_suggested = "cluster" in map(folded, fields)
    if pixels is not None and (grid.map_grid is None or (grid.is_swath and is_suggested)):
        placed = place_pixels(*pixels, grid, file.name, is_suggested)
    else:
        remedy = f"Give the {role} as a raster of the scene's size, or as points with a row and a column."
        placed = place_layers(layers, require_map_grid(grid, file.name, remedy), file.name)
    # A feature without a geometry takes no part in numbering the classes.
    located = np.not_equal(placed.geometries, np.array(None)) | np.not_equal(geometries, np.array(None))
    if not located.any():
        raise _no_shapes(file)
    indices = np.flatnonzero(located)
    fields = {field: list(compress(cells, located)) for field, cells in fields.items()}
    classes = choice.classes(fields, len(indices), file.name, lambda index: f"Feature {indices[index] + 1}")
    notes = [*several_layers_note(file, layers), *(note for layer in layers for note in layer.notes)]
    if not located.all():
        notes.append(f"{base_name(file.name)}: skipped {counted((~located).sum(), 'feature')} with no shape.")
    systems = " and ".join({(layer.crs or "none is named")[:60] for layer in layers})
    return labels_of(
        replace(placed, geometries=placed.geometries[located], notes=(*notes, *placed.notes)),
        classes,
        grid,
        file.name,
        (file.content, choice.field),
        "shape",
        f"the layer's coordinate system ({systems})",
    )


def labels_of(
    placed: Placed,
    classes: Classes,
    grid: SceneGrid,
    file: str,
    identity: tuple[str, str | None],
    noun: str,
    suspect: str,
) -> LabelRaster:
    """`identity` is the file's content and the chosen field. `suspect` is what to check if nothing fits."""
    numbers = np.array(classes.numbers, np.int32)
    classed = numbers > 0
    located = classed & np.not_equal(placed.geometries, np.array(None))
    reader, inside = burn(replace(placed, geometries=placed.geometries[located]), numbers[located], grid)
    if not inside.any():
        raise Misplaced(
            f"None of the {noun}s in {file} lies in the scene. Check {suspect} and "
            + option("--window")
            + "."
        )
    name, notes = base_name(file), [*classes.notes, *placed.notes]
    for skipped, reason in ((~classed, "with no class"), (classed & ~located, "with no position")):
        if skipped.any():
            notes.append(f"{name}: skipped {counted(skipped.sum(), noun)} {reason}.")
    if not inside.all():
        note = f"{name}: skipped {(~inside).sum():,} of {counted(len(inside), noun)} outside the scene."
        if lost := np.setdiff1d(numbers[classed], numbers[located][inside]).tolist():
            note += f" That leaves none of {listed(classes.names.get(n, f'class {n}') for n in lost)}."
        notes.append(note)
    # Stores keep the fingerprint, so it must stay as it is for a file that is read literally.
    fingerprint = digest(
        *identity, grid.shape, grid.georeference, *([] if classes.is_literal else ["settled"])
    )
    georeference = grid.georeference
    if not placed.by_coordinates:
        georeference = Georeference()
    elif grid.is_swath and grid.ortho is not None:  # Empty would say that they fit any scene of this size.
        georeference = replace(georeference, crs=grid.ortho.georeference.crs)
    return LabelRaster(
        reader, file, grid.shape, fingerprint, georeference, classes.names, tuple(dict.fromkeys(notes))
    )


def _no_shapes(file: VectorFile) -> InputError:
    return InputError(f"{file.name} holds no shape with a class. Draw at least one, and export it again.")


def _layers_with_classes(file: VectorFile, choice: ClassChoice) -> list[VectorLayer]:
    layers = [layer for layer in file.layers if len(layer.geometries)]
    if not layers:
        raise _no_shapes(file)
    if len(layers) == 1:
        return layers
    fields = _joined_fields(layers)
    try:
        chosen = choose_fields(fields, file.name, choice.field)
    except NoClassField:
        if choice.optional:
            return layers
        raise
    ends = np.cumsum([len(layer.geometries) for layer in layers])
    telling = [field for field in chosen.used if not names_each_shape(field)] or chosen.used
    cells = [any(row) for row in zip(*(fields[field] for field in telling), strict=True)]
    return [
        layer
        for layer, end in zip(layers, ends, strict=True)
        if any(cells[end - len(layer.geometries) : end])
    ]


def _joined_fields(layers: list[VectorLayer]) -> dict[str, list[str]]:
    """The fields of all layers, one under another. "Class" in one and "class" in another are one field."""
    if len(layers) == 1:
        return layers[0].fields
    spellings = {folded(field): field for layer in reversed(layers) for field in layer.fields}
    joined: dict[str, list[str]] = {field: [] for field in spellings.values()}
    for layer in layers:
        own = {folded(field): cells for field, cells in layer.fields.items()}
        for key, field in spellings.items():
            joined[field] += own.get(key) or [""] * len(layer.geometries)
    joined.setdefault(LAYER_FIELD, [layer.name for layer in layers for _ in layer.geometries])
    return joined


def _rows_and_columns(fields: Fields, geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The pixels that points name in their fields, with NaN where they name none."""
    import shapely

    by_key = {folded(field): cells for field, cells in fields.items()}
    if not by_key.keys() >= {"row", "column"} or (shapely.get_dimensions(geometries) > 0).any():
        return None
    rows, columns = (
        np.array([float(cell) if is_number(cell) else np.nan for cell in by_key[key]])
        for key in ("row", "column")
    )
    return np.floor(rows), np.floor(columns)
