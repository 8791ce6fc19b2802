"""The clusters' spectra as a table."""

import codecs
import csv
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from ..access.files import read_bytes, read_text
from ..labels.tables import escape_formula
from .signatures import BLANK_DIGITS, is_signed
from .staging import Staging
from .tables import write_table


def is_ours(location: str, class_names: Mapping[int, str] | None = None) -> bool:
    """Spreadsheets and earlier versions leave no signature. Such a table may have no names but these."""
    head = read_bytes(location, 0, 128).removeprefix(codecs.BOM_UTF8)
    if not re.match(rb"cluster,class_name,(band 1|[\d.]+ nm)[,\r\n]", head):
        return False
    if is_signed(location):
        return True
    heading, *rows = csv.reader(read_text(location).splitlines())
    is_plain = all(re.fullmatch(r"band \d+|[\d.]+ nm", cell) for cell in heading[2:])
    names = {str(number): escape_formula(name) for number, name in (class_names or {}).items()}
    return is_plain and all(
        len(row) == len(heading) and row[1] in (f"Cluster {row[0]}", names.get(row[0])) for row in rows if row
    )


def write(
    staging: Staging,
    classes: Sequence[int],
    class_names: Mapping[int, str],
    spectra: np.ndarray,
    wavelengths_nm: Sequence[float] | None,
) -> None:
    spectra = np.asarray(spectra)
    if wavelengths_nm is None:
        bands = [f"band {number}" for number in range(1, spectra.shape[1] + 1)]
    else:
        bands = [f"{wavelength:.7g} nm" for wavelength in wavelengths_nm]
    cells = [list(spectrum) for spectrum in spectra]
    for row, band in np.argwhere(np.isfinite(spectra) & (spectra != 0))[:1]:
        digits = np.format_float_positional(spectra[row, band], trim="0") + "0" * 16 + BLANK_DIGITS
        cells[row][band] = Decimal(digits)
    rows = (
        [int(number), class_names.get(int(number)) or f"Cluster {number}", *row]
        for number, row in zip(classes, cells, strict=True)
    )
    write_table(staging.path_for(staging.destination), ["cluster", "class_name", *bands], rows)
