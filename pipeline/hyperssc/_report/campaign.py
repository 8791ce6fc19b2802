"""The reports of a campaign: a page for each scene, and one that links to them and sums them up."""

from importlib import resources
from typing import Any
from urllib.parse import quote

import jinja2

from hyperssc_storage.access.files import base_name, suffix_of
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import absolute, redact
from hyperssc_storage.exports import check_export_path
from hyperssc_storage.exports.staging import staged

from .._driver.exporting import scene_files
from .._driver.measuring.areas import class_areas, overlap_note
from .._driver.measuring.maps import Map, map_of_results
from .._driver.measuring.scoring import open_on_scenes, score_on_scenes
from .._driver.outputs import is_folder_output
from .._driver.result_folders import Results
from .._scoring.cases import NothingToScore
from .legend import legend_of
from .page import is_report
from .write import write_report


def write_reports(
    results: Results, output: str, *, truth: Any, class_field: str | None, points: str | None, overwrite: bool
) -> str:
    """For one result or a campaign's. Returns the page to open."""
    land_cover = map_of_results(results)
    truths = {} if truth is None else open_on_scenes(land_cover, truth, "truth", class_field)
    if not land_cover.is_campaign:
        write_report(results[None], output, truth=truths.get(None), points=points, overwrite=overwrite)
        return output
    index = absolute(output).rstrip("/") + ("/index.html" if is_folder_output(output) else "")
    if suffix_of(index) != ".html":
        raise InputError(f"A report is a web page, and cannot be named {redact(index)}. End it in .html.")
    pages = scene_files(output, results, ".html")
    if index in pages.values():
        raise InputError(
            f"A scene is called index, as the first page would be. Name it: {output}report.html."
        )
    for page in (index, *pages.values()):
        check_export_path(page, overwrite=overwrite, is_ours=is_report)
    summary = _summary(land_cover, pages, score_on_scenes(land_cover, truths) if truths else None)
    for stem, page in pages.items():
        try:
            write_report(results[stem], page, truth=truths.get(stem), points=points, overwrite=overwrite)
        except NothingToScore:  # A raster may reach a scene and label none of it.
            write_report(results[stem], page, truth=None, points=points, overwrite=overwrite)
    with staged(index) as staging:
        staging.path_for(index).write_bytes(summary.encode(errors="replace"))
    return index


def _summary(land_cover: Map, pages: dict[str | None, str], scores: dict[str, Any] | None) -> str:
    first = land_cover.scenes[0].result
    assert first is not None
    template = (resources.files(__package__) / "assets" / "campaign.html").read_text(encoding="utf-8")
    return (
        jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        .from_string(template)
        .render(
            title=base_name(land_cover.name),
            legend=legend_of(first, class_areas(land_cover)),
            overlap=overlap_note(land_cover),
            links={
                stem: "./" + quote(base_name(page), errors="surrogateescape") for stem, page in pages.items()
            },
            scores=scores,
        )
    )
