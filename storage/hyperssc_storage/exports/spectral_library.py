"""The clusters' spectra as an ENVI spectral library: a `.sli` file and its header."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..access.files import is_file, read_bytes
from .envi import header_name, one_a_line
from .signatures import BLANK_SIGNATURE
from .staging import Staging

_START = "ENVI\ndescription = {Mean spectra written by hyperssc}\n"


def header_of(library: str) -> str:
    """NAME.hdr, unless a map or a cube has that name: then NAME.sli.hdr, which ENVI finds too."""
    usual, longer = library[: -len(".sli")] + ".hdr", library + ".hdr"
    return longer if is_file(longer) or (is_file(usual) and not is_our_header(usual)) else usual


def is_ours(location: str) -> bool:
    return is_file(header := header_of(location)) and is_our_header(header)


def is_our_header(header: str) -> bool:
    return read_bytes(header, 0, len(_START)) == _START.encode()


def write(
    staging: Staging,
    classes: Sequence[int],
    class_names: Mapping[int, str],
    spectra: np.ndarray,
    wavelengths_nm: Sequence[float] | None,
) -> None:
    """Every band of the cube is kept, so that the two can be compared. Unused ones are 0, and marked bad."""
    known = np.isfinite(spectra)
    names = [header_name(class_names.get(number, ""), number) for number in classes]
    fields = {
        "signature": BLANK_SIGNATURE,
        "samples": spectra.shape[1],
        "lines": len(spectra),
        "bands": 1,
        "header offset": 0,
        "file type": "ENVI Spectral Library",
        "data type": 4,
        "interleave": "bsq",
        "byte order": 0,
        "wavelength units": "Index" if wavelengths_nm is None else "Nanometers",
        "wavelength": one_a_line(f"{at:.7g}" for at in wavelengths_nm or range(1, spectra.shape[1] + 1)),
        "bbl": one_a_line(str(int(used)) for used in known.any(axis=0)),
        "spectra names": one_a_line(names),
    }
    header = header_of(staging.destination)
    np.where(known, spectra, 0).astype("<f4").tofile(staging.path_for(staging.destination))
    text = _START + "".join(f"{key} = {value}\n" for key, value in fields.items())
    staging.path_for(header).write_bytes(text.encode())
    staging.outdated.append(header)
