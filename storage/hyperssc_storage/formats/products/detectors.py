"""Products that keep a cube for each detector of the instrument."""

import posixpath
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...access.files import digest
from ...access.readers import Stacked
from ...core.errors import InputError
from ...core.messages import option
from ...core.source import Source, nodata_by_band, with_nodata
from ..request import InputFile


def joined_detectors(request: InputFile, parts: Sequence[Source]) -> Source:
    """One cube of the bands of all `parts`, or the part that `--variable` names."""
    for part in parts:
        if request.wants(str(part.variable)):
            return part
    first = parts[0]
    if any(part.shape[:2] != first.shape[:2] for part in parts):
        raise InputError(
            f"The cubes of {request.name} differ in size. Choose one with " + option("--variable") + "."
        )
    wavelengths = tuple(nm for part in parts for nm in part.wavelengths_nm or [0.0] * part.shape[2])
    joined = replace(
        first,
        reader=Stacked(tuple(part.reader for part in parts)),
        shape=(*first.shape[:2], len(wavelengths)),
        dtype=np.result_type(*(part.dtype for part in parts)),
        variable=posixpath.dirname(str(first.variable)),
        fingerprint=digest(*(part.fingerprint for part in parts)),
        wavelengths_nm=wavelengths,
        bad_bands=tuple(band for band, nm in enumerate(wavelengths) if nm == 0),
        gains=tuple(gain for part in parts for gain in part.gains or [1.0] * part.shape[2]),
        offsets=tuple(offset for part in parts for offset in part.offsets or [0.0] * part.shape[2]),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
    return with_nodata(joined, [value for part in parts for value in nodata_by_band(part)])
