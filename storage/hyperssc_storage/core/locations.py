"""Local paths and fsspec URLs, and how to name them without giving credentials away."""

import os
import re
from typing import Any

from .errors import InputError

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*://")
# A password may hold quotes and slashes, as secret keys do; `host:80/a@b` has none.
_USER_INFO = re.compile(r"(?<=://)(?:[^/\s:@'\"\[]*:(?!\d+/)[^\s@]*@)?(?:[^/\s'\"]*@)?")
# Azure names the container where other protocols name a user.
_CONTAINER = re.compile(r"\b(?:abfss?|wasbs?|az)://(?=[a-z0-9$-]+@[^/\s@]*(?:[/\s]|$))", re.IGNORECASE)
_QUERY = re.compile(r"(://[^\s'\"?]*)\?[^\s'\"]*")
# File systems name a path without its protocol in their errors.
_BARE_SIGNATURE = re.compile(r"\?[^\s'\"?]*?(?:sig|signature|token|credential|key)=[^\s'\"]*", re.IGNORECASE)
_BUCKET_PROTOCOLS = ("s3", "s3a", "gs", "gcs")
_EXTRAS = {"s3": "the s3 extra: pip install '.[s3]' in the hyperssc folder"}


def is_url(location: str) -> bool:
    return _URL.search(location) is not None and not location.startswith("file://")


def has_query(location: str) -> bool:
    """Such a URL, as a signed one, stands for one file: a name added to it would join the query."""
    return is_url(location) and "?" in location


def absolute(location: str | os.PathLike[str]) -> str:
    """A form of `location` that means the same in a worker with another working folder."""
    text = os.fspath(location)
    if is_url(text):
        return text if has_query(text) else text.rstrip("/")  # A signature may end in a slash.
    return os.path.abspath(os.path.expanduser(text.removeprefix("file://")))


def missing_folders(path: str) -> list[str]:
    """A local path and those of its parents that do not exist, deepest first."""
    missing = []
    while not os.path.exists(path):
        missing.append(path)
        if path == (path := os.path.dirname(path)):
            raise InputError(f"The drive {path} does not exist. Connect it, or choose another output.")
    return missing


def nearest_existing(path: str) -> str:
    """A local path if it exists, or else the deepest of its parents that does."""
    missing = missing_folders(path)
    return os.path.dirname(missing[-1]) if missing else path


def redact(text: str) -> str:
    """Remove passwords and signatures from every URL in `text`."""
    containers = {found.end() for found in _CONTAINER.finditer(text)}
    text = _USER_INFO.sub(lambda found: found[0] if found.start() in containers else "", text)
    return _BARE_SIGNATURE.sub("", _QUERY.sub(r"\1", text))


def filesystem(location: str) -> tuple[Any, str]:
    """The fsspec file system of `location`, and the path inside it."""
    import fsspec

    if not is_url(location):
        return fsspec.filesystem("file"), absolute(location)
    protocol = location.partition("://")[0]
    if protocol.startswith("archive+"):
        from .archives import ArchiveFileSystem

        return ArchiveFileSystem(), location
    if protocol in ("http", "https"):
        from .web import WebFileSystem

        return WebFileSystem(), location
    if protocol in _BUCKET_PROTOCOLS and _USER_INFO.sub("", location) != location:
        # It would be taken for the bucket's name, and quoted in the error.
        raise InputError(
            f"Cannot open {redact(location)}: credentials do not belong in such a URL. Put them in the "
            "environment or in the provider's credentials file."
        )
    is_unsigned = os.environ.get("AWS_NO_SIGN_REQUEST", "").upper() in (
        "YES",
        "TRUE",
        "ON",
        "1",
    )  # As in GDAL.
    options = {"anon": True} if is_unsigned and protocol in ("s3", "s3a") else {}
    try:
        # Other processes write to the same store, so a cached listing would be stale.
        return fsspec.core.url_to_fs(location, use_listings_cache=False, **options)
    except (ImportError, ValueError) as error:
        remedy = _EXTRAS.get(protocol, "the fsspec package for that protocol, or correct the URL")
        raise InputError(f"Cannot open {redact(location)}: {redact(str(error))}. Install {remedy}.") from None


def require_bucket(location: str) -> None:
    """Refuse an output in a bucket that is missing or out of reach, without writing anything."""
    if location.partition("://")[0] not in _BUCKET_PROTOCOLS:
        return
    system, path = filesystem(location)
    bucket = path.partition("/")[0]
    try:
        system.info(bucket)
    except PermissionError:  # Access may be limited to a part of the bucket.
        pass
    except FileNotFoundError:
        raise InputError(
            f"The bucket {bucket} does not exist. Create it, or choose another output."
        ) from None
    except Exception as error:  # Every file system has exceptions of its own.
        raise refused_output(location, error) from None


def refused_output(location: str, error: Exception) -> InputError:
    cause = redact(str(error) or type(error).__name__).rstrip(".")
    remedy = "Check the URL and your credentials" if is_url(location) else "Choose another output"
    return InputError(f"Cannot write to {redact(location)}: {cause}. {remedy}.")
