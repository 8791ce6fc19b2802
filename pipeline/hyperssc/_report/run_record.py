"""How a result was made: its input, parameters, convergence, and what repeats it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hyperssc_storage.access.files import base_name
from hyperssc_storage.core.ground import mean_pixel_m2
from hyperssc_storage.stores.result_store import Result

from .next_commands import command_line
from .wording import one_line, value_in_words

_MOST_ITERATIONS_DRAWN = 2000
_CHARTED_DIAGNOSTICS = ("convergence", "k_candidates")


def title_of(result: Result) -> str:
    return one_line(base_name(result.attributes["input"])) or "Result"


def colour_bands_in_words(result: Result, channels: Sequence[int] = (0, 1, 2)) -> str:
    bands = [result.attributes_of("preview/rgb")["bands"][channel] for channel in channels]
    wavelengths = result.wavelengths_nm
    if wavelengths is None:
        return "bands " + ", ".join(str(band + 1) for band in bands)
    return ", ".join(f"{wavelengths[band]:.0f}" for band in bands) + " nm"


def scene_facts(result: Result) -> dict[str, str]:
    (rows, columns), crs = result.shape, result.georeference.crs
    used = np.isfinite(result.values("spectra")).any(axis=0)
    facts = {
        "Input": result.attributes["input"],
        "Size": f"{rows:,} rows × {columns:,} columns",
        "Bands used": f"{used.sum():,} of {len(used):,}",
        "Pixels with data": f"{result.values('pixels').sum():,} of {rows * columns:,}",
    }
    if result.attributes["method"] == "change":
        del facts["Bands used"]
    if crs is not None:
        facts["Coordinate system"] = one_line(crs)
    if (area := mean_pixel_m2(result.georeference, result.shape)) is not None:
        facts["Pixel area"] = f"{area:,.6g} m²"
    return facts


def parameters_of(result: Result) -> dict[str, str]:
    request, count = result.attributes["request"], result.attributes["n_clusters"]
    origin = "chosen by the method" if request["n_clusters"] == "auto" else ""
    if "relabellings" in result.attributes:
        origin = "after relabelling"
    values = {
        "method": request["method"],
        "clusters": f"{count} ({origin})" if origin else count,
        **result.attributes["parameters"],
        "seed": str(request["seed"]),
    }
    if request["sample"] is not None:
        values |= {"sample": request["sample"], "keep": request["keep"]}
    return {name: value_in_words(value) for name, value in values.items()}


def diagnostics_of(result: Result) -> dict[str, str]:
    """Those that have no chart."""
    return {
        name.replace("_", " "): value_in_words(value)
        for name, value in result.attributes["diagnostics"].items()
        if name not in _CHARTED_DIAGNOSTICS and value is not None
    }


def convergence_of(result: Result) -> dict[str, Any] | None:
    """The stored record, with each residual thinned to (iteration, value) pairs that a log axis can show."""
    record = result.attributes["diagnostics"].get("convergence")
    if not record:
        return None
    residuals = {}
    for name, values in record["residuals"].items():
        places = np.linspace(0, len(values) - 1, min(len(values), _MOST_ITERATIONS_DRAWN)).round().astype(int)
        points = [(place + 1, values[place]) for place in places.tolist()]
        if drawn := [(iteration, value) for iteration, value in points if 0 < (value or 0) < math.inf]:
            residuals[name] = drawn
    return {**record, "residuals": residuals}


def repeating_text(result: Result) -> str:
    """For each step the shell command, or for one made from Python an equivalent call."""
    steps = map(_relabelling_text, result.attributes.get("relabellings", ()))
    return "\n".join([_clustering_text(result), *steps])


def _relabelling_text(step: dict[str, Any]) -> str:
    if step["command"]:
        return command_line(step["command"])
    table = {
        int(number): (name, colour) if colour else name for number, (name, colour) in step["table"].items()
    }
    split = {int(number): parts for number, parts in step["split"].items()}
    arguments = {"table": table, "split": split, "min_pixels": step["min_pixels"] > 1 and step["min_pixels"]}
    given = "".join(f", {name}={value!r}" for name, value in arguments.items() if value)
    return f"hyperssc.relabel(result{given})"


def _clustering_text(result: Result) -> str:
    if command := result.attributes["command"]:
        return command_line(command)
    request = result.attributes["request"]
    if request["method"] == "change":
        return "hyperssc.change(before, after)"
    arguments = {name: repr(request[name]) for name in ("n_clusters", "method", "seed")}
    if request["parameters"]:
        arguments["parameters"] = repr(request["parameters"])
    if request["labels"] is not None:
        arguments["labels"] = "labels"
    if request["sample"] is not None:
        arguments |= {"sample": repr(request["sample"]), "keep": repr(request["keep"])}
    if request["keep_coefficients"]:
        arguments["keep_coefficients"] = "True"
    lines = [f"    {name}={value}," for name, value in arguments.items()]
    return "\n".join(["hyperssc.cluster(", "    cube,", *lines, ")"])
