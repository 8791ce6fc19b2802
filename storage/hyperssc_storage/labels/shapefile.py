"""Shapefiles, also without their .shx, .prj or .cpg."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

from ..access.files import decode
from ..core.errors import InputError
from ..core.limits import check_holds
from .layers import VectorLayer, cell_text, private_copy, read_with_gdal, refuse_paths_in_crs
from .text import code_page_note, is_utf8

SIGNATURE = b"\x00\x00\x27\x0a"
SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_CODE_PAGE_BYTE = slice(29, 30)
# None, and "the system's own", which GDAL writes by default.
_UNSTATED_CODE_PAGES = (b"", b"\x00", b"\x57")


def read_shapefile(files: Mapping[str, bytes], file: str, layer_name: str) -> VectorLayer:
    """`files` maps the endings of its parts to their content."""
    # GDAL goes by content, and would open a description of other files under any name.
    if not files[".shp"].startswith(SIGNATURE):
        raise InputError(f"{layer_name + '.shp'!r} of {file} is not a shapefile. Export it again.")
    refuse_paths_in_crs(decode(files.get(".prj", b"")), file)
    table = files.get(".dbf", b"")
    # GDAL gives the shapes that are left, without an error.
    check_holds(file, len(files[".shp"]), 2 * int.from_bytes(files[".shp"][24:28], "big"))
    with private_copy(files) as stem, _index_rebuilt(".shx" not in files):
        declared = decode(files.get(".cpg", b"")).strip().upper()
        is_stated = declared or table[_CODE_PAGE_BYTE] not in _UNSTATED_CODE_PAGES
        records = table[int.from_bytes(table[8:10], "little") :]
        if is_stated and (declared not in ("UTF-8", "UTF8", "65001") or is_utf8(records)):
            with suppress(UnicodeDecodeError):
                return read_with_gdal(stem + ".shp", layer_name)
        if is_utf8(records):
            with suppress(UnicodeDecodeError):
                return read_with_gdal(stem + ".shp", layer_name, encoding="UTF-8")
        layer = read_with_gdal(stem + ".shp", layer_name, encoding="ISO-8859-1")
    fields = {_as_windows(field): list(map(_as_windows, cells)) for field, cells in layer.fields.items()}
    note = f"{code_page_note(file)[:-1]}, or name its code page in a .cpg file."
    return replace(layer, fields=fields, notes=(note,))


def _as_windows(latin1: str) -> str:
    """Latin-1 keeps every byte, which GDAL's Windows-1252 does not."""
    return cell_text("".join(bytes([ord(c)]).decode("cp1252", "ignore") or c for c in latin1))


@contextmanager
def _index_rebuilt(wanted: bool) -> Iterator[None]:
    import pyogrio

    before = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": wanted})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": before})
