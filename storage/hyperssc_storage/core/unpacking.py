"""Compressed streams can only be read from their start, so each process unpacks them once, to disk."""

import errno
import struct
import tempfile
import weakref
import zipfile
from collections.abc import Iterable
from typing import IO

from .errors import RunError

_ZIP_NAME_LENGTHS_AT = 26


def zip_data_start(file: IO[bytes], member: zipfile.ZipInfo) -> int:
    file.seek(member.header_offset + _ZIP_NAME_LENGTHS_AT)
    return sum(struct.unpack("<HH", file.read(4))) + file.tell()


class UnpackedFile:
    """It has no name, so the operating system frees it however the process ends."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self.file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)

    def append(self, blocks: Iterable[bytes]) -> int:
        """Returns where they start."""
        start = self.file.seek(0, 2)
        try:
            self.file.writelines(blocks)
            self.file.flush()
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise RunError(
                f"No room in {tempfile.gettempdir()} to unpack {self._origin}. Free some space, point TMPDIR "
                "at a larger disk, or unpack it yourself."
            ) from None
        return start
