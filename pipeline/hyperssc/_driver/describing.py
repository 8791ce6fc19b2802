"""What `info` says of a scene or a campaign, as JSON values."""

import math
from typing import Any

from hyperssc_storage.inputs.combining import Campaign, Input

from .._scene.survey import Survey, survey_source


def describe(opened: Input | Campaign) -> dict[str, Any]:
    if isinstance(opened, Input):
        return _describe_scene(look_at(opened))
    scenes = {stem: _describe_scene(look_at(scene)) for stem, scene in opened.scenes.items()}
    return {"format": "campaign", "scenes": scenes, "notes": campaign_notes(opened)}


def look_at(scene: Input) -> Survey:
    return survey_source(scene.source, exhaustive=False)


def _describe_scene(survey: Survey) -> dict[str, Any]:
    source = survey.scene.source
    ortho = source.ortho
    return {
        "format": source.format,
        "variable": source.variable,
        "axes": source.axes,
        "shape": list(source.shape),
        "dtype": source.dtype.name,
        # JSON has no NaN or infinity, and both always mean no data.
        "nodata": source.nodata if source.nodata is not None and math.isfinite(source.nodata) else None,
        "band_nodata": _listed(source.band_nodata),
        "crs": source.georeference.crs,
        "transform": _listed(source.georeference.transform),
        "ortho": ortho
        and {
            "shape": list(ortho.shape),
            "crs": ortho.georeference.crs,
            "transform": _listed(ortho.georeference.transform),
        },
        "wavelengths_nm": _listed(source.wavelengths_nm),
        "band_names": _listed(source.band_names),
        "bad_bands": sorted(set(range(source.shape[2])) - set(survey.scene.bands)),
        "notes": list(survey.notes),
    }


def campaign_notes(campaign: Campaign) -> list[str]:
    return [f"A campaign of {len(campaign.scenes)} scenes. {campaign.why_apart}", *campaign.notes]


def _listed(values: tuple[Any, ...] | None) -> list[Any] | None:
    return None if values is None else list(values)
