"""Files are written out of sight, and moved into place only when all of them are whole."""

import os
import re
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from ..access.files import digest, is_file, suffix_of
from ..core.errors import InputError, RunError
from ..core.locations import filesystem, is_url, redact
from .signatures import sign

_PREFIX = ".hyperssc-export-"
_ABANDONED_SECONDS = 24 * 3600


@dataclass
class Staging:
    destination: str
    folder: Path
    """Local, for the staged files and for scratch files."""
    staged: dict[str, Path] = field(default_factory=dict)
    outdated: list[str] = field(default_factory=list)
    """Files that describe what is being replaced, and are removed before anything is moved."""

    def path_for(self, location: str) -> Path:
        """Where to write what will be `location`. Files are moved in the order that they were asked for."""
        return self.staged.setdefault(location, self.folder / f"{len(self.staged)}{suffix_of(location)}")

    def publish(self) -> None:
        for path in self.staged.values():
            binaries = [str(other) for other in self.staged.values() if other != path]
            sign(str(path), *(binaries if path.suffix == ".hdr" else ()))
            # Network file systems may report a full disk only now.
            with open(path, "rb+") as file:
                os.fsync(file.fileno())
        for location in filter(is_file, self.outdated):
            system, remote = filesystem(location)
            system.rm_file(remote)
        for location, path in self.staged.items():
            if is_url(location):
                system, remote = filesystem(location)
                system.put_file(str(path), remote)
            else:
                os.replace(path, location)


@contextmanager
def staged(destination: str) -> Iterator[Staging]:
    # Beside a local destination, since only a move within one file system is atomic.
    parent = None if is_url(destination) else os.path.dirname(destination)
    try:
        _remove_abandoned(parent or tempfile.gettempdir())
        with tempfile.TemporaryDirectory(prefix=f"{_PREFIX}{_host()}-{os.getpid()}-", dir=parent) as folder:
            staging = Staging(destination, Path(folder))
            yield staging
            staging.publish()
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:  # GDAL and every file system have exceptions of their own.
        raise RunError(
            f"Cannot write {redact(destination)}: {redact(str(error.__cause__ or error)).rstrip('.')}. "
            "Check the free space and your permission to write there, then export again."
        ) from None


def _host() -> str:
    return digest(socket.gethostname())[:8]


def _remove_abandoned(parent: str) -> None:
    """The folders of killed exports: those of a dead process on this host, and any long untouched."""
    with suppress(OSError):  # They are no reason to fail.
        for folder in Path(parent).glob(f"{_PREFIX}*"):
            own = re.match(rf"{re.escape(_PREFIX)}{_host()}-(\d+)-", folder.name)
            touched = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
            if (own and not psutil.pid_exists(int(own[1]))) or time.time() - touched > _ABANDONED_SECONDS:
                shutil.rmtree(folder)
