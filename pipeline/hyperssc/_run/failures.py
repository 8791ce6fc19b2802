"""Turn whatever went wrong into one of the two errors that users are shown."""

import errno
import traceback

from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.locations import redact
from hyperssc_storage.core.messages import message_of, option

RESUME_HINT = "run it again, and it will resume"


def explain(error: BaseException) -> InputError | RunError:
    """The result can cross processes and holds no credentials. Its note has the original traceback."""
    if isinstance(error, InputError | RunError):
        explained = type(error)(message_of(error).changed(redact))
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        explained = RunError(f"The disk is full ({redact(str(error))}). Free some space; then {RESUME_HINT}.")
    elif isinstance(error, MemoryError):
        explained = RunError(
            "Out of memory. Give each worker more (" + option("--memory-limit") + f"); then {RESUME_HINT}."
        )
    else:
        explained = RunError(f"{type(error).__name__}: {redact(str(error))}")
    notes = getattr(error, "__notes__", None)
    explained.add_note(redact("".join(notes or traceback.format_exception(error))))
    return explained
