"""A file in an archive is a URL, such as `archive+file:///a.zip!/b.tif` or `archive+s3://bucket/a.tar!/b.tif`."""

import re

from .locations import is_url

_PREFIX = "archive+"


def escaped(path: str) -> str:
    return re.sub(r"[%?!]", lambda match: f"%{ord(match[0]):02X}", path)


def member_url(archive: str, name: str) -> str:
    """`name` is escaped already. A URL keeps its query."""
    path, mark, query = archive.partition("?") if is_url(archive) else ("file://" + escaped(archive), "", "")
    return f"{_PREFIX}{path}!/{name}{mark}{query}"


def split_member_url(url: str) -> tuple[str, str]:
    path, mark, query = url.removeprefix(_PREFIX).partition("?")
    archive, _, name = path.rpartition("!")
    if archive.startswith("file://"):
        archive = re.sub("%(25|3F|21)", lambda match: chr(int(match[1], 16)), archive.removeprefix("file://"))
    return archive + mark + query, name.strip("/")


def archive_of(location: str) -> str:
    """The archive that holds a member; any other location as it is."""
    return split_member_url(location)[0] if location.startswith(_PREFIX) else location


def short_name(name: str) -> str:
    return name.removeprefix(_PREFIX).removeprefix("file://")
