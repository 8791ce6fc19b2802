"""What a stack and a mosaic share: files as parts of one source, and what is said of them together."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..access.files import base_name
from ..access.readers import Wrapper
from ..core.georeference import Georeference
from ..core.messages import command
from ..core.source import Reader, Source, read_or_explain
from ..core.windows import Window

_NOTES_SHOWN = 10


@dataclass(frozen=True)
class FileValues(Wrapper):
    """Reads a file's stored values as `dtype`, and names it if that fails. Far smaller than its Source."""

    reader: Reader
    name: str
    dtype: np.dtype

    def read(self, window: Window) -> np.ndarray:
        return read_or_explain(self.reader, window, self.name).astype(self.dtype, copy=False)


def common_system(files: Sequence[Source], georeference: Georeference) -> Georeference:
    """`georeference`, with the coordinate system of another file if it states none."""
    crs = georeference.crs or next((file.georeference.crs for file in files if file.georeference.crs), None)
    return Georeference(crs, georeference.transform)


def largest_block(shapes: Iterable[tuple[int, int] | None]) -> tuple[int, int] | None:
    known = list(filter(None, shapes))
    return (max(rows for rows, _ in known), max(columns for _, columns in known)) if known else None


def name_of(files: Sequence[Source]) -> str:
    return f"{files[0].name} and {len(files) - 1} more"


def formats_of(files: Sequence[Source]) -> str:
    return ", ".join(sorted({file.format for file in files}))


def notes_of(notes: Sequence[tuple[str, Sequence[str]]]) -> tuple[str, ...]:
    """From each file's name and notes, a few lines in which every note stands once."""
    counts = Counter(note for _, own in notes for note in set(own))
    firsts = {note: base_name(name) for name, own in reversed(notes) for note in own}
    lines = []
    for note in dict.fromkeys(note for _, own in notes for note in own):
        others = f" and {counts[note] - 1} more" * (counts[note] > 1)
        lines.append(note if counts[note] == len(notes) else f"{firsts[note]}{others}: " + note)
    if (rest := len(lines) - _NOTES_SHOWN) > 1:
        lines[_NOTES_SHOWN:] = [
            f"{rest} more notes are on single files; " + command("info") + " shows a file's own."
        ]
    return tuple(lines)
