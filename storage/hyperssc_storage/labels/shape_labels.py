"""Shapes with their classes, as a raster of labels or as single points."""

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
from .burning import burn, single_parts
from .class_fields import LAYER_FIELD, Fields, NoClassField, choose_fields, is_number, names_each_shape
from .classes import Classes, classes_of, colour_field, colours_of
from .grid import SceneGrid
from .layers import VectorLayer
from .placing import Placed, in_scene, place_layers, place_pixels
from .swaths import swath_pixels
from .text import counted, folded, listed
from .vector_files import VectorFile, several_layers_note


@dataclass(frozen=True)
class ClassChoice:
    field: str | None = None
    optional: bool = False
    """Where only the places matter, shapes need no class."""
    ignored: bool = False
    """All shapes count alike, whatever their fields hold."""

    def classes(self, fields: Fields, count: int, file: str, place: Callable[[int], str]) -> Classes:
        if self.ignored:
            return Classes([1] * count, {})
        colour = colour_field(fields)
        colours, others = (
            fields.get(colour or "") or [""] * count,
            {colour, _scene_field(fields)} - {self.field},
        )
        fields = {field: cells for field, cells in fields.items() if field not in others}
        if not self.optional:
            classes = classes_of(fields, choose_fields(fields, file, self.field), file, place)
            return replace(classes, colours=colours_of(classes.numbers, colours))
        for field in (self.field, None):
            with suppress(NoClassField):
                used = choose_fields(fields, file, field).used
                filled = [int(any(cells)) for cells in zip(*(fields[name] for name in used), strict=True)]
                return Classes(filled, {}, (f"{base_name(file)}: using all that have a {used[0]!r}.",))
        return Classes([1] * count, {})


@dataclass(frozen=True, eq=False)
class LabelledPoints:
    """An entry for each point in the scene, however many share a pixel."""

    name: str
    rows: np.ndarray
    columns: np.ndarray
    classes: np.ndarray
    """0 where none is given."""
    class_names: dict[int, str]
    fields: dict[str, list[str]]
    notes: tuple[str, ...]
    has_numbers: bool
    """False if the file gives names alone, which were then numbered alphabetically."""
    by_coordinates: bool


@dataclass(frozen=True, eq=False)
class ClassedShapes:
    placed: Placed
    classes: Classes
    fields: Fields
    file: str
    identity: tuple[str, str | None]
    """The file's content and the chosen field."""
    noun: str
    suspect: str
    """What to check if nothing lies in the scene."""

    def labels(self, grid: SceneGrid) -> LabelRaster:
        numbers, own = (
            np.array(self.classes.numbers, np.int32),
            of_scene(self.fields, len(self.classes.numbers), grid),
        )
        used = own & (numbers > 0) & np.not_equal(self.placed.geometries, np.array(None))
        shapes = replace(self.placed, geometries=self.placed.geometries[used])
        reader, inside = burn(shapes, numbers[used], grid)
        notes = self._notes(own, used, inside)
        # Stores keep the fingerprint, so it must stay as it is for a file that is read literally.
        settled = [] if self.classes.is_literal else ["settled"]
        fingerprint = digest(*self.identity, grid.shape, grid.georeference, *settled)
        georeference = grid.georeference
        if not self.placed.by_coordinates:
            georeference = Georeference()
        elif (
            grid.is_swath and grid.ortho is not None
        ):  # Empty would say that they fit any scene of this size.
            georeference = replace(georeference, crs=grid.ortho.georeference.crs)
        reader = replace(reader, names_scenes=_scene_field(self.fields) is not None)
        names, colours = self.classes.names, self.classes.colours
        return LabelRaster(reader, self.file, grid.shape, fingerprint, georeference, names, notes, colours)

    def points(self, grid: SceneGrid) -> LabelledPoints:
        import shapely

        own, via_lookup = (
            of_scene(self.fields, len(self.classes.numbers), grid),
            self.placed.by_coordinates and grid.is_swath,
        )
        if (shapely.get_dimensions(self.placed.geometries) > 0).any():
            raise InputError(f"{self.file} holds polygons or lines. Give single points.")
        parts, owners = single_parts(np.where(own, self.placed.geometries, np.array(None)))
        near = in_scene(parts, ((via_lookup and grid.map_grid) or grid).shape)
        pixels, owners = shapely.get_coordinates(parts[near])[:, ::-1].astype(int), owners[near]
        if via_lookup:
            pixels = swath_pixels(pixels, grid)
            pixels, owners = pixels[(pixels >= 0).all(axis=1)], owners[(pixels >= 0).all(axis=1)]
        used = own & np.not_equal(self.placed.geometries, np.array(None))
        notes = self._notes(own, used, np.isin(np.flatnonzero(used), owners))
        fields = {field: [cells[owner] for owner in owners] for field, cells in self.fields.items()}
        numbers = np.array(self.classes.numbers)[owners]
        names, has_numbers = self.classes.names, self.classes.has_numbers
        rows, columns = pixels.T
        return LabelledPoints(
            self.file, rows, columns, numbers, names, fields, notes, has_numbers, self.placed.by_coordinates
        )

    def _notes(self, own: np.ndarray, used: np.ndarray, inside: np.ndarray) -> tuple[str, ...]:
        """`inside` has an entry for each shape that is `used`."""
        if not inside.any():
            raise Misplaced(
                f"None of the {self.noun}s in {self.file} lies in the scene. Check {self.suspect} and "
                + option("--window")
                + "."
            )
        name, notes = base_name(self.file), [*self.classes.notes, *self.placed.notes]
        numbers = np.array(self.classes.numbers)
        classed = own & (numbers > 0)
        for skipped, reason in ((own & ~classed, "with no class"), (classed & ~used, "with no position")):
            if skipped.any():
                notes.append(f"{name}: skipped {counted(skipped.sum(), self.noun)} {reason}.")
        if not inside.all():
            note = (
                f"{name}: skipped {(~inside).sum():,} of {counted(len(inside), self.noun)} outside the scene."
            )
            if lost := np.setdiff1d(numbers[classed], numbers[used][inside]).tolist():
                note += (
                    f" That leaves none of {listed(self.classes.names.get(n, f'class {n}') for n in lost)}."
                )
            notes.append(note)
        return tuple(dict.fromkeys(notes))


def classed_features(file: VectorFile, grid: SceneGrid, choice: ClassChoice, role: str) -> ClassedShapes:
    layers = _layers_with_classes(file, choice)
    fields = _joined_fields(layers)
    geometries = np.concatenate([layer.geometries for layer in layers])
    pixels = _rows_and_columns(fields, geometries)
    is_suggested = "cluster" in map(folded, fields)
    remedy = f"Give the {role} as a raster of the scene's size, or as points with a row and a column."
    if pixels is not None and (grid.map_grid is None or (grid.is_swath and is_suggested)):
        placed = place_pixels(*pixels, grid, file.name, is_suggested)
        if grid.map_grid is None and (drawn := np.isnan(pixels[0] + pixels[1])).any():  # Added in a GIS.
            with suppress(Misplaced):
                placed.geometries[drawn] = place_layers(layers, grid, file.name, remedy).geometries[drawn]
    else:
        placed = place_layers(layers, grid, file.name, remedy)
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
    return ClassedShapes(
        replace(placed, geometries=placed.geometries[located], notes=(*notes, *placed.notes)),
        classes,
        fields,
        file.name,
        (file.content, choice.field),
        "shape",
        f"the layer's coordinate system ({systems})",
    )


def of_scene(fields: Fields, count: int, grid: SceneGrid) -> np.ndarray:
    """Which shapes are not said to be in another scene of a campaign."""
    if grid.stem is None or (field := _scene_field(fields)) is None:
        return np.ones(count, bool)
    # A spreadsheet takes the zeros off "007".
    return np.array([cell.lstrip("0") == grid.stem.lstrip("0") or not cell for cell in fields[field]])


def _scene_field(fields: Fields) -> str | None:
    """The field in which a sample of a campaign names each point's scene."""
    by_key = {folded(field): field for field in fields}
    return by_key.get("scene") if "cluster" in by_key else None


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
