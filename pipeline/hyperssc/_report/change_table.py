"""The from-to table of a result of `change`."""

from dataclasses import dataclass

import numpy as np

from hyperssc_storage.labels.classes import class_key
from hyperssc_storage.stores.result_store import Result

from .wording import one_line, share_in_words


@dataclass(frozen=True)
class ChangeCell:
    text: str
    is_unchanged: bool


@dataclass(frozen=True)
class ChangeTable:
    unit: str
    names_after: list[str]
    rows: list[tuple[str, list[ChangeCell]]]
    """One for each class before. The last row and the last cell of each are totals."""
    changed_share: str


def change_table_of(result: Result) -> ChangeTable | None:
    if (change := result.attributes.get("change")) is None:
        return None
    before, after = change["names_before"], change["names_after"]
    sizes = np.array(change["hectares"] or change["pixels"], float)
    is_unchanged = np.array([[class_key(old) == class_key(new) for new in after] for old in before])
    changed_share = share_in_words(sizes[~is_unchanged].sum() / sizes.sum())
    decimals = int(np.clip(4 - np.floor(np.log10(sizes.sum())), 0, 6)) if change["hectares"] else 0
    sizes = np.c_[sizes, sizes.sum(axis=1)]
    sizes, is_unchanged = np.r_[sizes, [sizes.sum(axis=0)]], np.pad(is_unchanged, (0, 1))
    cells = [
        [ChangeCell(f"{size:,.{decimals}f}" if size else "–", same) for size, same in zip(*row, strict=True)]
        for row in zip(sizes, is_unchanged, strict=True)
    ]
    rows = list(zip([*map(one_line, before), "All"], cells, strict=True))
    unit = "hectares" if change["hectares"] else "pixels"
    return ChangeTable(unit, list(map(one_line, after)), rows, changed_share)
