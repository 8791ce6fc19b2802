"""KML. GDAL gets the bare geometries, since styles, schemas and links may all name other files."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from ..access.files import base_name
from ..core.errors import InputError
from .layers import LONGITUDE_LATITUDE, VectorLayer, fields_of, private_copy, read_with_gdal
from .text import decode_with_note

_GEOMETRIES = ("Point", "LineString", "LinearRing", "Polygon", "MultiGeometry")
_GEOMETRY_PARTS = (*_GEOMETRIES, "outerBoundaryIs", "innerBoundaryIs", "coordinates")


def recognises(head: str) -> bool:
    return head.startswith("<") and re.search(r"<(\w+:)?kml[\s>]", head) is not None


def read_kml(content: bytes, file: str, layer_name: str) -> list[VectorLayer]:
    """A layer for each folder."""
    root, notes = _parsed(content, file)
    if any("://" in (link.findtext("*/href") or "") for link in root.iter("NetworkLink")):
        notes += (f"{base_name(file)}: its network links are not followed.",)
    placemarks = list(_placemarks(root, layer_name))
    geometries = _geometries([placemark for _, placemark in placemarks])
    folders: dict[str, list[int]] = {}
    for index, (folder, _) in enumerate(placemarks):
        folders.setdefault(folder, []).append(index)
    return [
        VectorLayer(
            folder,
            fields_of([_attributes(placemarks[index][1]) for index in members]),
            geometries[members],
            LONGITUDE_LATITUDE,
            notes=notes,
        )
        for folder, members in folders.items()
    ]


def _parsed(content: bytes, file: str) -> tuple[Element, tuple[str, ...]]:
    text, notes = decode_with_note(content, file)
    if notes and (declared := re.match(r"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", text, re.I)):
        text, notes = content.decode(declared[1]), ()
    if "<!ENTITY" in text:
        raise InputError(f"{file} defines XML entities, which are not expanded. Export it again.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file} is not valid KML: {error}. Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root, notes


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


def _geometries(placemarks: list[Element]) -> np.ndarray:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    for index, placemark in enumerate(placemarks):
        if (geometry := next((child for child in placemark if child.tag in _GEOMETRIES), None)) is not None:
            bare = SubElement(document, "Placemark")
            SubElement(bare, "name").text = str(index)
            _copy_geometry(geometry, bare)
    geometries = np.full(len(placemarks), None, object)
    if len(document):
        with private_copy(
            {".kml": ElementTree.tostring(root, xml_declaration=True, encoding="utf-8")}
        ) as stem:
            layer = read_with_gdal(stem + ".kml", "")
        geometries[list(map(int, layer.fields["Name"]))] = layer.geometries
    return geometries


def _copy_geometry(element: Element, parent: Element) -> None:
    if element.tag == "innerBoundaryIs" and len(element) > 1:  # Google Earth allows several holes in one.
        for ring in element.iter("LinearRing"):
            _copy_geometry(ring, SubElement(parent, element.tag))
        return
    copy = SubElement(parent, element.tag)
    if element.tag == "coordinates":
        copy.text = re.sub(r"\s*,\s*", ",", " ".join((element.text or "").split()))
    for child in element:
        if child.tag in _GEOMETRY_PARTS:
            _copy_geometry(child, copy)
