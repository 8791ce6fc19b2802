"""A model's verdict on every pixel of a tile: the last step of `auto`, and all that `apply` adds."""

import numpy as np

from hyperssc_storage.windows import Window

from ..._expand.nearest import nearest
from ..._expand.pixel_decision import decide_pixels
from ..._run.stages import Output
from .segmenting import Segments


def paint_tile(segments: Segments, stored: Output, tile: Window) -> tuple[np.ndarray, np.ndarray]:
    model, segmented = stored.load(), segments.load(tile)
    homes = nearest(segmented["centres"], model["atoms"])
    clusters = np.r_[model["clusters"][homes], -1][segmented["objects"]]
    logits = segments.read_features(tile) @ model["logits"][:-1] + model["logits"][-1]
    return decide_pixels(logits, clusters, tile.within(segments.frame(tile)))
