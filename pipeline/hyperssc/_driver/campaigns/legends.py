"""Warnings that a campaign's maps do not share a legend after all."""

import logging
from collections.abc import Sequence

import numpy as np

from hyperssc_storage.stores.result_store import Result
from hyperssc_storage.work.workspace import store_at

from ..drive import stored_request
from ..request import Requests

_log = logging.getLogger("hyperssc")


def warn_if_scenes_part(results: Sequence[Result]) -> None:
    """By the mutual information of cluster and scene, against the most it could be. Scenes count alike."""
    shares = np.array(
        [pixels / max(pixels.sum(), 1) for pixels in (result.values("pixels") for result in results)]
    )
    of_clusters = _entropy(shares.mean(axis=0))
    shared = of_clusters - np.mean([_entropy(own) for own in shares])
    if (most := min(of_clusters, np.log(len(results)))) > 0 and shared > most / 2:
        _log.warning(
            "The clusters mostly tell the scenes apart (%.0f%% of what they could), and not land cover. "
            "Unless the scenes do show different things, check their units, processing level and season.",
            100 * shared / most,
        )


def _entropy(shares: np.ndarray) -> float:
    return float(-(shares[shares > 0] * np.log(shares[shares > 0])).sum())


def warn_of_other_legends(requests: Requests, folder: str) -> None:
    root = store_at(folder)
    others = [name for name in root.children() if name.endswith(".zarr") and name[:-5] not in requests]
    if stale := [name for name in others if stored_request(root / name).get("campaign")]:
        _log.warning(
            "%s also holds results of another campaign, whose clusters are numbered differently: %s.",
            root,
            ", ".join(stale),
        )
