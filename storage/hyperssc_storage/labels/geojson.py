"""GeoJSON. GDAL gets the bare geometries: it would fetch a linked `crs`, and retype the properties."""

import json
import math
import re
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.georeference import crs_name
from .layers import VectorLayer, fields_of, private_copy, read_with_gdal, refuse_paths_in_crs

_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")


def recognises(head: str) -> bool:
    pattern = r'"(Feature(Collection)?|features|geometry|geometries|coordinates)"'
    return head.startswith("{") and re.search(pattern, head) is not None


def read_geojson(text: str, file: str, layer_name: str) -> VectorLayer:
    try:
        documents = _documents(text)
        features = [feature for document in documents for feature in _features(document)]
        fields = fields_of([feature.get("properties") or {} for feature in features])
        geometries = _geometries([feature.get("geometry") for feature in features])
        crs = _declared_crs(documents[0], file)
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{file} is not valid GeoJSON: {error}. Export it again.") from None
    return VectorLayer(layer_name, fields, geometries, crs, degrees_by_default=True)


def _documents(text: str) -> list[Any]:
    """One, or a sequence of them."""
    documents, decoder, end = [], json.JSONDecoder(), 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, end)) and gap.end() < len(text):
        document, end = decoder.raw_decode(text, gap.end())
        documents.append(document)
    return documents


def _features(document: dict[str, Any]) -> list[dict[str, Any]]:
    if "coordinates" in document or "geometries" in document:
        return [{"geometry": document}]
    return document.get("features", [document])


def _geometries(given: list[Any]) -> np.ndarray:
    import shapely

    if not any(given):
        return np.full(len(given), None, object)
    vertices: list[list[list[float]]] = [[] for _ in given]
    features = [
        {"type": "Feature", "properties": {}, "geometry": _bare(geometry, found) if geometry else None}
        for geometry, found in zip(given, vertices, strict=True)
    ]
    content = json.dumps({"type": "FeatureCollection", "features": features}).encode()
    with private_copy({".geojson": content}) as stem:
        geometries = read_with_gdal(stem + ".geojson", "").geometries
    # GDAL passes over what it cannot read, without an error.
    lost = shapely.get_num_coordinates(geometries) < list(map(len, vertices))
    if lost.any():
        raise ValueError(f"the geometry of feature {lost.argmax() + 1} cannot be read")
    geometries[shapely.is_missing(geometries) & np.array(list(map(bool, given)))] = shapely.Point()
    return geometries


def _bare(geometry: dict[str, Any], vertices: list[list[float]]) -> dict[str, Any]:
    """Nothing but its type and two numbers for each vertex, which are also added to `vertices`."""

    def plain(nested: list[Any]) -> list[Any]:
        if not nested or isinstance(nested[0], list):
            return [plain(member) for member in nested if member]
        vertices.append([float(nested[0]), float(nested[1])])
        if not math.isfinite(sum(vertices[-1])):
            raise ValueError("a vertex is not a number")
        return vertices[-1]

    kind = geometry["type"]
    if kind == "GeometryCollection":
        return {"type": kind, "geometries": [_bare(member, vertices) for member in geometry["geometries"]]}
    if kind.removeprefix("Multi") not in ("Point", "LineString", "Polygon"):
        raise ValueError(f"{kind[:40]!r} is not a type of geometry")
    return {"type": kind, "coordinates": plain(geometry["coordinates"] or [])}


def _declared_crs(document: dict[str, Any], file: str) -> str | None:
    if not (member := document.get("crs")):
        return None
    properties = {"name": member} if isinstance(member, str) else member.get("properties", {})
    code = properties.get("code")
    name = str(properties.get("name") or properties.get("href") or (f"EPSG:{code}" if code else ""))
    refuse_paths_in_crs(name, file)
    if (crs := crs_name(name)) is None:
        raise InputError(f"{file} names the unknown system {name[:60]!r}. Export it in EPSG:4326.")
    return crs
