"""Local paths and fsspec URLs, and how to name them without giving credentials away."""

import os
import re
from typing import Any

from .errors import InputError

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*://")
_USER_INFO = re.compile(r"(?<=://)[^/\s'\"]*@")
_QUERY = re.compile(r"(://[^\s'\"?]*)\?[^\s'\"]*")
_EXTRAS = {"s3": "the s3 extra: pip install '.[s3]' in the hyperssc folder"}


def is_url(location: str) -> bool:
    return _URL.search(location) is not None and not location.startswith("file://")


def absolute(location: str | os.PathLike[str]) -> str:
    """A form of `location` that means the same in a worker with another working folder."""
    text = os.fspath(location)
    if is_url(text):
        return text.rstrip("/")
    return os.path.abspath(os.path.expanduser(text.removeprefix("file://")))


def redact(text: str) -> str:
    """Remove passwords and signatures from every URL in `text`."""
    return _QUERY.sub(r"\1", _USER_INFO.sub("", text))


def filesystem(location: str) -> tuple[Any, str]:
    """The fsspec file system of `location`, and the path inside it."""
    import fsspec

    if not is_url(location):
        return fsspec.filesystem("file"), absolute(location)
    protocol = location.partition("://")[0]
    try:
        # Other processes write to the same store, so a cached listing would be stale.
        return fsspec.core.url_to_fs(location, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        remedy = _EXTRAS.get(protocol, "the fsspec package for that protocol, or correct the URL")
        raise InputError(f"Cannot open {redact(location)}: {redact(str(error))}. Install {remedy}.") from None
