"""GeoJSON, by `json` and Shapely. GDAL would fetch a linked `crs`, and drops a faulty ring in silence."""

import json
import math
import re
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.georeference import crs_name
from .layers import VectorLayer, fields_of, private_copy, read_with_gdal, refuse_paths_in_crs

_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")
_ESRI_MEMBERS = ("x", "y", "points", "paths", "rings")


def recognises(head: str) -> bool:
    pattern = r'"(Feature(Collection)?|features|geometry(Type)?|geometries|coordinates)"'
    return head.startswith("{") and re.search(pattern, head) is not None


def read_geojson(text: str, file: str, layer_name: str) -> VectorLayer:
    """One document, or a sequence of them."""
    features: list[dict[str, Any]] = []
    documents, decoder, end, where = [], json.JSONDecoder(), 0, ""
    try:
        while (gap := _BETWEEN_DOCUMENTS.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
            is_geometry = "coordinates" in document or "geometries" in document
            features += [{"geometry": document}] if is_geometry else document.get("features", [document])
        if "geometryType" in documents[0] and "type" not in documents[0]:
            return _read_esri_json(documents[0], file, layer_name)
        crs = _declared_crs(documents[0].get("crs"), file)
        fields = fields_of([feature.get("properties") or {} for feature in features])
        geometries: np.ndarray = np.empty(len(features), object)
        for index, feature in enumerate(features):
            where = f", in feature {index + 1}"
            geometries[index] = _geometry(feature["geometry"]) if feature.get("geometry") else None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Any member may be of any type.
        raise InputError(f"{file} is not valid GeoJSON: {error}{where}. Export it again.") from None
    return VectorLayer(layer_name, fields, geometries, crs, degrees_by_default=True)


def _read_esri_json(document: dict[str, Any], file: str, layer_name: str) -> VectorLayer:
    """ArcGIS's own form, which it saves under the same endings. GDAL gets the bare geometries."""
    features, system = document["features"], document.get("spatialReference") or {}
    shapes = [{key: (f.get("geometry") or {}).get(key) for key in _ESRI_MEMBERS} for f in features]
    bare = [{"attributes": {}, "geometry": {k: v for k, v in s.items() if v is not None}} for s in shapes]
    content = json.dumps({"geometryType": document["geometryType"], "fields": [], "features": bare})
    with private_copy({".json": content.encode()}) as stem:
        geometries = read_with_gdal(f"ESRIJSON:{stem}.json", "").geometries
    code = system.get("latestWkid") or system.get("wkid")
    crs = _declared_crs(f"{'EPSG' if code < 32768 else 'ESRI'}:{code}" if code else system.get("wkt"), file)
    return VectorLayer(layer_name, fields_of([f.get("attributes") or {} for f in features]), geometries, crs)


def _geometry(given: dict[str, Any]) -> Any:
    import shapely.geometry

    if (kind := given["type"].lower()) == "geometrycollection":
        return shapely.GeometryCollection(list(map(_geometry, given["geometries"])))
    if kind.removeprefix("multi") not in ("point", "linestring", "polygon"):
        raise ValueError(f"{given['type'][:40]!r} is not a type of geometry")
    return shapely.geometry.shape({"type": kind, "coordinates": _in_plane(given["coordinates"] or [])})


def _in_plane(nested: list[Any]) -> list[Any]:
    """Without heights and measures, which only some vertices may have."""
    if not nested or isinstance(nested[0], list):
        return [_in_plane(member) for member in nested if member]
    if len(nested) < 2 or None in nested[:2] or not math.isfinite(float(nested[0]) + float(nested[1])):
        raise ValueError("a vertex is not two numbers")
    return [float(nested[0]), float(nested[1])]


def _declared_crs(member: Any, file: str) -> str | None:
    if not member:
        return None
    properties = {"name": member} if isinstance(member, str) else member.get("properties", {})
    code = properties.get("code")
    name = str(properties.get("name") or properties.get("href") or (f"EPSG:{code}" if code else ""))
    refuse_paths_in_crs(name, file)
    if (crs := crs_name(name)) is None:
        raise InputError(f"{file} names the unknown system {name[:60]!r}. Export it in EPSG:4326.")
    return crs
