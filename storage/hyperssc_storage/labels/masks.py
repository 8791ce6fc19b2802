"""A source with the user's mask: which pixels of a scene are to be mapped."""

from dataclasses import replace
from typing import Any

from ..access.files import digest
from ..access.readers import BothMasks
from ..core.messages import option
from ..core.source import Source


def with_mask(source: Source, mask: Any) -> Source:
    from .grid import SceneGrid
    from .mask_files import open_mask  # Late, so that a run without a mask does not load the vector readers.

    opened = open_mask(mask, SceneGrid.of(source), option("--mask"))
    return replace(
        source,
        mask=opened.reader if source.mask is None else BothMasks(source.mask, opened.reader),
        user_mask=opened.reader if source.user_mask is None else BothMasks(source.user_mask, opened.reader),
        files=source.files + opened.files,
        fingerprint=digest(source.fingerprint, opened.fingerprint),
        notes=source.notes + opened.notes,
    )
