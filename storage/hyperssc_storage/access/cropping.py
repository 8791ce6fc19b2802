"""A window of a source, as a source."""

from dataclasses import replace

from ..core.source import Source
from ..core.windows import Window
from .readers import Cropped, SwathLookup


def cut_source(source: Source, window: Window) -> Source:
    if window == Window.whole(source.shape):
        return source
    earlier = source.window or Window.whole(source.shape)
    covered = [part.intersect(window).shift(-window.top, -window.left) for part in source.covered]
    return replace(
        source,
        reader=Cropped(source.reader, window),
        shape=(*window.shape, source.shape[2]),
        georeference=source.georeference.cut_to(window),
        mask=source.mask and Cropped(source.mask, window),
        user_mask=source.user_mask and Cropped(source.user_mask, window),
        ortho=source.ortho and replace(source.ortho, lookup=SwathLookup(source.ortho.lookup, window)),
        window=window.shift(earlier.top, earlier.left),
        covered=tuple(part for part in covered if part.size) or tuple(covered[:1]),
        full_shape=source.full_shape or source.shape[:2],
    )
