"""The HTML page: everything it shows and runs, in one file of bounded size."""

import base64
import hashlib
from dataclasses import asdict
from functools import cache
from importlib import resources

import jinja2
from plotly.offline import get_plotlyjs

from hyperssc_storage.access.files import read_bytes
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.exports.signatures import BLANK_SIGNATURE
from hyperssc_storage.stores.result_store import Result

from .overview import Overview, scene_overview
from .packing import PackedRaster, pack_atoms, pack_bytes, pack_levels, pack_picture
from .page_content import OVERVIEW_PIXELS, composites_of, page_content
from .sample_points import SamplePoints

MAX_PAGE_BYTES = 10_000_000

_MARK = b'<meta name="generator" content="hyperssc">'
_MARK_SEARCH_BYTES = 256
_SCRIPTS = (
    "unpack.js",
    "controls.js",
    "view.js",
    "viewer.js",
    "gestures.js",
    "cursor.js",
    "charts.js",
    "class_names.js",
    "keeping.js",
    "edits.js",
    "naming.js",
    "point_queue.js",
    "labelling.js",
    "estimates.js",
    "checking.js",
    "point_pane.js",
    "close_up.js",
    "layers.js",
    "regression.js",
    "class_preview.js",
    "count_preview.js",
    "main.js",
)
# For the markup that comes with the rasters.
_SPARE_BYTES = 50_000


def is_report(location: str) -> bool:
    return _MARK in read_bytes(location, 0, _MARK_SEARCH_BYTES)


def render_page(result: Result, truth: LabelRaster | None, sample: SamplePoints | None, folder: str) -> bytes:
    """The page for `folder`. The rasters get the room that the rest of it leaves."""
    content, maps = page_content(result, truth, sample, folder)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    # Stages and residuals keep their order.
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = environment.from_string(_asset("page.html"), {**content, **_code()})

    def render(rasters: dict[str, PackedRaster]) -> bytes:
        page = template.render(rasters={name: asdict(raster) for name, raster in rasters.items()})
        return page.encode(errors="replace")  # A file name need not be valid Unicode.

    room = MAX_PAGE_BYTES - _SPARE_BYTES - len(render({}))
    scenes = {
        name: scene_overview(result, OVERVIEW_PIXELS, rgb) for name, rgb in composites_of(result).items()
    }
    return render(_pack_rasters(maps, scenes, room))


def _pack_rasters(
    maps: dict[str, Overview], scenes: dict[str, Overview], room: int
) -> dict[str, PackedRaster]:
    """Each map in turn may take half of what is left, and the scenes share the rest."""
    rasters = {}
    for name, overview in maps.items():
        rasters[name] = (pack_atoms if name == "atoms" else pack_levels)(overview, room // 2)
        room -= len(rasters[name].content)
    return rasters | {name: pack_picture(scene, room // len(scenes)) for name, scene in scenes.items()}


@cache
def _code() -> dict[str, str]:
    """The style, the scripts, and a policy under which only these scripts run and nothing is fetched."""
    script, plotly = "\n".join(map(_asset, _SCRIPTS)), get_plotlyjs().encode()
    digests = (base64.b64encode(hashlib.sha256(code).digest()).decode() for code in (script.encode(), plotly))
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return {
        "signature": BLANK_SIGNATURE,
        "style": _asset("report.css"),
        "script": script,
        "plotly": pack_bytes(plotly),
        "policy": f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        "img-src data: blob:; base-uri 'none'; form-action 'none'",
    }


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")
