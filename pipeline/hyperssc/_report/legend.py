"""Each cluster's name, colour and size."""

from dataclasses import dataclass

from hyperssc_storage.core.ground import M2_A_HECTARE
from hyperssc_storage.core.palette import palette
from hyperssc_storage.stores.result_store import Result

from .._driver.measuring.areas import Areas, class_areas
from .._driver.measuring.maps import map_of
from .._steps.settings import MAX_CLUSTERS
from .wording import area_in_words, one_line, share_in_words


@dataclass(frozen=True)
class LegendEntry:
    number: int
    name: str
    colour: str
    """As #rrggbb."""
    pixels: int
    share: str
    """Of the ground that has a class."""
    area: str
    """In pixels, unless the map is placed."""


def legend_of(result: Result, areas: Areas | None = None) -> list[LegendEntry]:
    """In the order of the result's `cluster` axis, which ascends. The sizes are those of `areas`."""
    areas = areas or class_areas(map_of(result))
    colours, hectares = palette(max(areas.classes), result.class_colours), areas.hectares
    return [
        LegendEntry(
            number,
            one_line(result.class_names.get(number, "")) or f"Cluster {number}",
            f"#{colours[number - 1].tobytes().hex()}",
            areas.pixels[place],
            share_in_words(areas.share[place]),
            f"{areas.pixels[place]:,} px"
            if hectares is None
            else area_in_words(hectares[place] * M2_A_HECTARE, sum(hectares) * M2_A_HECTARE),
        )
        for place, number in enumerate(areas.classes)
    ]


def spare_colours(legend: list[LegendEntry]) -> list[str]:
    """For new classes and clusters: the palette's first that no entry has."""
    taken = {entry.colour for entry in legend}
    colours = (f"#{rgb.tobytes().hex()}" for rgb in palette(len(legend) + MAX_CLUSTERS))
    return [colour for colour in colours if colour not in taken]
