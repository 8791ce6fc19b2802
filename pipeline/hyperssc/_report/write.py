"""Putting the page at its destination."""

import os

from hyperssc_storage.access.files import suffix_of
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import absolute, redact
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.exports import check_export_path
from hyperssc_storage.exports.staging import staged
from hyperssc_storage.stores.result_store import Result

from .page import is_report, render_page
from .sample_points import read_sample


def write_report(
    result: Result, destination: str, *, truth: LabelRaster | None, overwrite: bool, points: str | None = None
) -> None:
    """Write the page whole or not at all. It replaces an earlier report, and with `overwrite` any file.

    With `points`, a table from `sample`, the page checks the map instead of asking for labels.
    """
    location = absolute(destination)
    if suffix_of(location) != ".html":
        raise InputError(f"A report is a web page, and cannot be named {redact(location)}. End it in .html.")
    check_export_path(location, overwrite=overwrite, is_ours=is_report)
    sample = None if points is None else read_sample(result, points)
    page = render_page(result, truth, sample, os.path.dirname(location))
    with staged(location) as staging:
        staging.path_for(location).write_bytes(page)
