"""KML, by expat and Shapely. GDAL loses holes that share one boundary, and data that has no schema."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from ..access.files import base_name
from ..core.errors import InputError
from .layers import LONGITUDE_LATITUDE, VectorLayer, fields_of
from .text import decode_with_note


def recognises(head: str) -> bool:
    return head.startswith("<") and re.search(r"<(\w+:)?kml[\s>]", head) is not None


def read_kml(content: bytes, file: str, layer_name: str) -> list[VectorLayer]:
    """A layer for each folder."""
    text, notes = decode_with_note(content, file)
    if notes and (declared := re.match(r"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", text, re.I)):
        text, notes = content.decode(declared[1]), ()
    if "<!ENTITY" in text:
        raise InputError(f"{file} defines XML entities, which are not expanded. Export it again.")
    folders: dict[str, list[tuple[dict[str, str | None], Any]]] = {}
    try:
        root = _parsed(text)
        for folder, placemark in _placemarks(root, layer_name):
            folders.setdefault(folder, []).append((_attributes(placemark), _geometry(placemark)))
    except (expat.ExpatError, ValueError) as error:
        raise InputError(f"{file} is not valid KML: {error}. Export it again.") from None
    if any("://" in (link.findtext("*/href") or "") for link in root.iter("NetworkLink")):
        notes += (f"{base_name(file)}: its network links are not followed.",)
    columns = {folder: zip(*placemarks, strict=True) for folder, placemarks in folders.items()}
    return [
        VectorLayer(folder, fields_of(rows), np.array(shapes, object), LONGITUDE_LATITUDE, notes=notes)
        for folder, (rows, shapes) in columns.items()
    ]


def _parsed(text: str) -> Element:
    """Without namespaces, since ArcMap uses prefixes that it does not declare."""
    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: tree.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    parser.Parse(text.lstrip(), True)
    return tree.close()


def _placemarks(container: Element, folder: str) -> Iterator[tuple[str, Element]]:
    for child in container:
        if child.tag == "Placemark":
            yield folder, child
        elif child.tag in ("Document", "Folder"):
            yield from _placemarks(child, (child.findtext("name") or "").strip() or folder)


def _attributes(placemark: Element) -> dict[str, str | None]:
    own = {"Name": placemark.findtext("name"), "description": placemark.findtext("description")}
    return {
        **{field: value for field, value in own.items() if value},
        **{data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")},
        **{data.get("name", ""): data.text for data in placemark.iter("SimpleData")},
    }


def _geometry(element: Element) -> Any:
    """None for anything else, and for too few vertices, as a stray click leaves."""
    import shapely

    if element.tag in ("Placemark", "MultiGeometry"):
        parts = [part for part in map(_geometry, element) if part is not None]
        return shapely.GeometryCollection(parts) if len(parts) > 1 else next(iter(parts), None)
    if element.tag == "Polygon":
        outer = _vertices(element.find("outerBoundaryIs//coordinates"))
        holes = map(_vertices, element.iterfind("innerBoundaryIs//coordinates"))
        return shapely.Polygon(outer, [hole for hole in holes if len(hole) > 2]) if len(outer) > 2 else None
    vertices = _vertices(element.find("coordinates"))
    if element.tag == "Point" and vertices:
        return shapely.Point(vertices[0])
    is_line = element.tag in ("LineString", "LinearRing") and len(vertices) > 1
    return shapely.LineString(vertices) if is_line else None


def _vertices(coordinates: Element | None) -> list[tuple[float, float]]:
    text = "" if coordinates is None else " ".join((coordinates.text or "").split())
    vertices = (vertex.split(",")[:2] for vertex in re.sub(" ?, ?", ",", text).split())
    return [(float(x), float(y)) for x, y in vertices]
