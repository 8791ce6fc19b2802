"""The pixels that a result was told about: those that trained it, and those that its masks left out."""

import logging
from contextlib import suppress

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import is_url
from hyperssc_storage.core.messages import command, option
from hyperssc_storage.stores.result_store import GIVEN_LABELS, GIVEN_MASK, Result

from ..._scoring.cases import Pixels
from ..atom_maps import TYPICALITY
from ..label_inputs import open_area
from ..rereading import reading_of

_log = logging.getLogger("hyperssc")


def trained_pixels(result: Result | None) -> list[Pixels]:
    if result is None or (GIVEN_LABELS not in result and result.attributes["request"]["labels"] is None):
        return []
    if GIVEN_LABELS in result:
        return [lambda window: result.array(GIVEN_LABELS).read(window) > 0]
    if TYPICALITY in result:  # Format 2 marks them as pixels not to suggest.
        return [
            lambda window: (result.array(TYPICALITY).read(window) == 0) & (result.labels.read(window) > 0)
        ]
    _log.warning(
        "%s does not record which pixels trained it, so they are not told from the others. %s can "
        "leave them out with %s.",
        result.store,
        command("score"),
        option("--ignore"),
    )
    return []


def masked_pixels(result: Result | None) -> list[Pixels]:
    if result is None:
        return []
    if GIVEN_MASK in result:
        return [lambda window: result.array(GIVEN_MASK).read(window) == 0]
    # Formats 1 and 2 only name their mask.
    location = reading_of(result)["options"].get("mask")
    if not isinstance(location, str):
        return []
    with suppress(InputError):
        if not is_url(location):  # A store must not make this machine call on a host of its choice.
            mask = open_area(result, location, option("--mask"))
            return [lambda window: ~mask.read(window) & (result.labels.read(window) == 0)]
    _log.warning("The mask of %s cannot be read again, so pixels outside it count as wrong.", result.store)
    return []
