"""What the page's template shows, and what its scripts draw."""

from dataclasses import asdict
from typing import Any

import numpy as np
from plotly.colors import sequential

from hyperssc_storage.access.files import digest
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.stores.result_store import Result

from .._driver.measuring.areas import class_areas
from .._driver.measuring.maps import map_of
from . import run_record
from .accuracy import accuracy_of
from .atom_model import AtomModel
from .change_table import change_table_of
from .close_ups import close_ups_data
from .cluster_counts import counts_data
from .legend import LegendEntry, legend_of, spare_colours
from .likeness import most_alike
from .next_commands import NextCommands
from .overview import CONFIDENCE_LEVELS, Overview, atom_overview, confidence_overview, map_overview
from .packing import pack_floats
from .points import points_to_label
from .sample_points import SamplePoints, sample_data
from .spectra import Curves, curves_of
from .wording import LONGEST_NAME

OVERVIEW_PIXELS = 1 << 22
_DOUBT_COLOURS = "#23324d", "#8a3b6b", "#f5821f", "#fff3b0"


def page_content(
    result: Result, truth: LabelRaster | None, sample: SamplePoints | None, folder: str
) -> tuple[dict[str, Any], dict[str, Overview]]:
    """The template's variables, with the scripts' under `data`; and the maps, the most needed first."""
    areas, attributes, commands = class_areas(map_of(result)), result.attributes, NextCommands(result, folder)
    legend, change, composites = legend_of(result, areas), change_table_of(result), composites_of(result)
    is_change = attributes["method"] == "change"
    curves = None if is_change else curves_of(result)
    accuracy = None if truth is None else accuracy_of(result, truth, legend)
    maps = {"map": map_overview(result, OVERVIEW_PIXELS)}
    data = _legend_data(result, legend) | {
        "spectra": curves and _spectra_data(curves),
        "accuracy": accuracy and accuracy.as_data(),
        "seconds": attributes["seconds"],
        "convergence": run_record.convergence_of(result),
        "candidates": attributes["diagnostics"].get("k_candidates"),
        **dict.fromkeys(("sample", "model", "counts", "confidence")),
    }
    if sample is not None:
        data["sample"] = sample_data(result, sample, legend, areas)
        data["points"] = close_ups_data(result, sample.points, curves, composites) | {"given": []}
        point_notes, points_step = (
            sample.notes,
            commands.assess(sample.file, of_campaign=sample.is_of_campaign),
        )
        if sample.is_of_campaign:  # Its pages share their answers.
            data["identity"] = digest(attributes["request"]["campaign"], data["names"])
    else:
        points = points_to_label(result)
        data["points"] = close_ups_data(result, points.suggested, curves, composites) | {
            "suggested": points.suggested.tolist(),
            "given": points.given.tolist(),
            "transform": result.georeference.transform,
        }
        point_notes, points_step = points.notes, commands.cluster_with_labels()
        if (model := AtomModel.of(result)) is not None:
            maps["atoms"] = atom_overview(result, OVERVIEW_PIXELS)
            data |= {"model": model.regression_data(result, points), "doubtColours": _DOUBT_COLOURS}
            if model.is_own:
                data["counts"] = counts_data(result, model, maps["map"], maps["atoms"], commands)
    if (confidence := confidence_overview(result, OVERVIEW_PIXELS)) is not None:
        maps["confidence"] = confidence
        data["confidence"] = _confidence_data(maps["map"], confidence, len(legend))
    content = {
        "title": run_record.title_of(result),
        "attributes": attributes,
        "legend": legend,
        "accuracy": accuracy,
        "is_change": is_change,
        "change": change,
        "colour_bands": {
            name: run_record.colour_bands_in_words(result, rgb) for name, rgb in composites.items()
        },
        "alike": curves and most_alike(curves),
        "names_step": commands.relabel(),
        "points_step": points_step,
        "point_notes": point_notes,
        "scene_facts": run_record.scene_facts(result),
        "parameters": run_record.parameters_of(result),
        "diagnostics": run_record.diagnostics_of(result),
        "repeating_text": run_record.repeating_text(result),
        "data": data,
    }
    return content, maps


def composites_of(result: Result) -> dict[str, list[int]]:
    """The preview's channels for false colour, and for true colour if it has them."""
    true_colour = result.attributes_of("preview/rgb").get("true_colour")
    return {"scene": [0, 1, 2], **({"true": true_colour} if true_colour else {})}


def _legend_data(result: Result, legend: list[LegendEntry]) -> dict[str, Any]:
    return {
        "identity": digest(result.labels.fingerprint, [(entry.number, entry.pixels) for entry in legend]),
        "sceneIdentity": digest(result.attributes["request"].get("input")),
        "shape": result.shape,
        "clusters": [asdict(entry) | {"isChosen": entry.number in result.class_colours} for entry in legend],
        "names": [_editable(result.class_names.get(entry.number, "")) for entry in legend],
        "spareColours": spare_colours(legend),
    }


def _editable(name: str) -> str:
    """A name that would be cut short is left out, so that a download cannot replace it."""
    return " ".join(name.split()) if len(name) <= LONGEST_NAME else ""


def _spectra_data(curves: Curves) -> dict[str, Any]:
    return {
        "axisTitle": curves.axis_title,
        "positions": curves.positions.round(4).tolist(),
        "runs": curves.runs,
        "mean": pack_floats(curves.mean),
        "spread": pack_floats(curves.spread),
    }


def _confidence_data(labels: Overview, confidence: Overview, n_clusters: int) -> dict[str, Any]:
    counts, sums = np.zeros((2, n_clusters + 1))
    for places, levels in zip(labels.values, confidence.values, strict=True):
        counts += np.bincount(places, levels > 0, n_clusters + 1)
        sums += np.bincount(places, levels, n_clusters + 1)
    means = [
        round((total / count - 1) / CONFIDENCE_LEVELS, 3) if count else None
        for total, count in zip(sums[1:].tolist(), counts[1:].tolist(), strict=True)
    ]
    return {"levels": CONFIDENCE_LEVELS, "colours": sequential.Viridis, "means": means}
