"""The change between two maps, as a result whose classes are the transitions that occur."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hyperssc_storage.access.files import base_name, digest
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.ground import M2_A_HECTARE
from hyperssc_storage.core.limits import MAX_CLASS
from hyperssc_storage.core.palette import palette
from hyperssc_storage.core.patches import blocks_of
from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import TILE_SIZE, Window
from hyperssc_storage.labels.text import listed
from hyperssc_storage.stores.result_store import Draft, Result, StoredArray
from hyperssc_storage.work.scratch import Arrays

from ..._run.choice import ClusterChoice
from ..._run.progress import Progress
from ..._run.stages import Stages
from ..._scoring.names import ARROW, has_names
from ..._version import __version__
from ..input_stamps import InputStamps
from ..publishing import Publisher
from ..result_outputs import ResultOutputs
from .areas import Areas, class_areas, overlap_note
from .maps import Map, MapScene
from .transitions import Legend, Overlay, common_legends, overlays

_PREVIEW = "preview/rgb"
_BANDS = "class before", "class after"
_GREY = 160
# Of white in the colour of a class that stayed, so that the changes stand out.
_PALENESS = 0.7
_NOTABLE_SHARE = 0.0005


@dataclass(frozen=True)
class Change:
    results: dict[str | None, Result]
    """By stem, for the scenes of the earlier map that the later one reaches."""
    table: dict[str, Any]
    outputs: ResultOutputs


@dataclass(frozen=True, eq=False)
class _Transitions:
    """Numbered from 1, in the order of the table's cells."""

    legends: tuple[Legend, Legend]
    occur: np.ndarray
    """bool (class before, class after)"""
    is_placed: bool

    @property
    def places(self) -> list[list[int]]:
        return np.argwhere(self.occur).tolist()

    @property
    def numbers(self) -> np.ndarray:
        """By what an `Overlay` reads."""
        return np.r_[0, np.cumsum(self.occur)].astype(np.uint16)

    def table(self, tally: np.ndarray) -> dict[str, Any]:
        return {
            "names_before": self.legends[0].names,
            "names_after": self.legends[1].names,
            "pixels": tally[0].astype(np.int64).tolist(),
            "hectares": (tally[1] / M2_A_HECTARE).tolist() if self.is_placed else None,
        }

    def legend(self, chosen_colours: dict[int, str]) -> dict[str, Any]:
        before, after = self.legends
        pale = palette(max(before.numbers), chosen_colours) * (1 - _PALENESS) + 255 * _PALENESS
        names, colours = {}, {}
        for number, (row, column) in enumerate(self.places, 1):
            names[str(number)] = before.names[row] + ARROW + after.names[column]
            if before.keys[row] == after.keys[column]:
                colours[str(number)] = f"#{pale[before.numbers[row] - 1].astype(np.uint8).tobytes().hex()}"
        return {"class_names": names, "class_colours": colours, "n_clusters": len(names)}


def change(
    before: Map,
    after: Map,
    output: str,
    choice: ClusterChoice,
    progress: Progress,
    *,
    command: list[str],
    overwrite: bool,
) -> Change:
    stems = [scene.stem for scene in before.scenes]
    outputs = ResultOutputs.of(output, stems, [*before.files, *after.files], overwrite=overwrite)
    rasters = [scene.labels for scene in (*before.scenes, *after.scenes)]
    stamps = InputStamps.of(raster.name for raster in rasters)
    areas = class_areas(before), class_areas(after)
    legends = _with_one_spelling(*common_legends(before, after, areas), has_names(before.class_names))
    laid = overlays(before, after, legends)
    tallies = {stem: tally for stem, each in zip(stems, laid, strict=True) if (tally := each.count()).any()}
    if not tallies:
        raise InputError(f"{before.name} and {after.name} have no cell in which both give a class.")
    total = np.sum(list(tallies.values()), axis=0)
    transitions = _Transitions(legends, total[0] > 0, areas[0].hectares is not None)
    if (count := transitions.occur.sum()) > MAX_CLASS:
        raise InputError(f"{count:,} transitions occur; the limit is {MAX_CLASS:,}. Merge classes first.")
    table = transitions.table(total)
    notes = _notes((before, after), areas, legends, table)
    for note in notes:
        logging.getLogger("hyperssc").warning("%s", note)

    shared = {
        **transitions.legend((before.scenes[0].result or before.scenes[0].labels).class_colours),
        "command": command,
        "notes": notes,
        "compared": [before.name, after.name],
    }
    if before.is_campaign:
        shared["campaign"] = list(tallies)
    identity = digest([(raster.fingerprint, raster.class_names) for raster in rasters], table)
    request = _request(identity, before.is_campaign)
    with Publisher(choice, progress, sum(len(blocks_of(each.before.shape)) for each in laid)) as publisher:
        workspaces = {
            stem: publisher.workspace(outputs.stores[stem], request, overwrite=overwrite) for stem in tallies
        }
        todo = {stem for stem, workspace in workspaces.items() if not publisher.finished(workspace)}
        for scene, overlay in zip(before.scenes, laid, strict=True):
            if scene.stem in todo:
                tally = tallies[scene.stem]
                attributes = {**shared, "request": request, "change": transitions.table(tally)}
                fill = partial(_fill, scene, overlay, transitions, tally[0], attributes)
                publisher.publish(workspaces[scene.stem], fill, stamps, rasters=rasters)
    results = {stem: Result(outputs.stores[stem]) for stem in workspaces}
    outputs.export(results)
    return Change(results, table, outputs)


def _with_one_spelling(before: Legend, after: Legend, is_before_named: bool) -> tuple[Legend, Legend]:
    """A class that both have takes the earlier map's name, if that map has names."""
    names = [dict(zip(each.keys, each.names, strict=True)) for each in (after, before)]
    spelled = names[0] | names[1] if is_before_named else names[1] | names[0]
    # An unnamed cluster of one map is not the other's of the same number.
    spelled |= {key: f"{name} {key[0]}" for key, name in spelled.items() if isinstance(key, tuple)}
    first, second = (replace(each, names=[spelled[key] for key in each.keys]) for each in (before, after))
    return first, second


def _notes(
    maps: tuple[Map, Map], areas: tuple[Areas, Areas], legends: tuple[Legend, Legend], table: dict[str, Any]
) -> list[str]:
    notes = list(filter(None, [overlap_note(maps[0])]))
    if not all(has_names(each.class_names) for each in maps):
        notes.append("The maps do not both name their classes, so they were compared by number.")
    sides = "the earlier map", "the later map"
    for name, found, legend, other in zip(sides, areas, legends, legends[::-1], strict=True):
        if alone := [n for n, key in zip(legend.names, legend.keys, strict=True) if key not in other.keys]:
            notes.append(f"Only {name} has {listed(alone)}, so all of that counts as change.")
        unit = "hectares" if table["hectares"] and found.hectares else "pixels"
        if (lost := 1 - np.sum(table[unit]) / sum(getattr(found, unit))) >= _NOTABLE_SHARE:
            notes.append(f"{lost:.1%} of {name} has no class in the other, and is left out.")
    return notes


def _request(identity: str, is_campaign: bool) -> dict[str, Any]:
    """With the keys that every result's has."""
    unused = dict.fromkeys(("n_clusters", "labels", "sample", "keep", "model", "noisy_bands"))
    own = {"input": identity, "method": "change", "campaign": identity if is_campaign else None}
    return {**own, "parameters": {}, "seed": 0, "keep_coefficients": False, **unused}


def _fill(
    scene: MapScene,
    overlay: Overlay,
    transitions: _Transitions,
    cells: np.ndarray,
    attributes: dict[str, Any],
    stages: Stages,
    draft: Draft,
) -> None:
    """It is a map of a scene with two bands: the class before, and the class after."""
    shape, (before, after) = overlay.before.shape, transitions.legends
    picture = None if scene.result is None or scene.grid.is_swath else scene.result
    step = picture.attributes_of(_PREVIEW)["step"] if picture else _preview_step(shape)
    write = partial(
        _write_block,
        overlay,
        transitions.numbers,
        draft.declare_map("labels", shape, "uint16", 0),
        (picture.array(_PREVIEW) if picture else None, draft.declare_preview(shape, step, (0, 0, 0)), step),
    )
    stages.map("write", write, blocks_of(shape))
    spectra = np.array(
        [(before.numbers[row], after.numbers[column]) for row, column in transitions.places], float
    )
    draft.put("spectra", spectra, ("cluster", "band"))
    draft.put("spread", np.zeros_like(spectra), ("cluster", "band"))
    draft.put("cluster", np.arange(1, len(spectra) + 1), ("cluster",))
    draft.put("pixels", cells[transitions.occur].astype(np.int64), ("cluster",))
    window, full_shape = (None, None) if scene.grid.is_swath else (scene.grid.window, scene.grid.full_shape)
    record = {
        "method": "change",
        "parameters": {},
        "seed": 0,
        "input": ARROW.join(map(base_name, attributes["compared"])),
        "reading": None,
        "window": window and [window.top, window.bottom, window.left, window.right],
        "full_shape": full_shape and list(full_shape),
        "versions": {"hyperssc": __version__},
        "seconds": {stage: round(seconds, 3) for stage, seconds in stages.seconds.items()},
        "diagnostics": {},
    }
    source = Source(overlay, "", "change", (*shape, 2), spectra.dtype, "", band_names=_BANDS)
    draft.seal(record | attributes, replace(source, georeference=overlay.before.georeference))


def _preview_step(shape: tuple[int, int]) -> int:
    return int(np.clip(2 ** np.ceil(np.log2(max(shape) / 2048)), 1, TILE_SIZE))


def _write_block(
    overlay: Overlay,
    number_of: np.ndarray,
    labels: StoredArray,
    previews: tuple[StoredArray | None, StoredArray, int],
    block: Window,
) -> Arrays:
    numbers = number_of[overlay.read(block)]
    labels.write(block, numbers)
    picture, preview, step = previews
    shown = numbers[::step, ::step] > 0
    part = Window.whole(shown.shape).shift(block.top // step, block.left // step)
    rgb = np.full(3, _GREY, np.uint8) if picture is None else picture.read(part)[..., :3]
    preview.write(part, rgb * shown[..., None])
    return {}
