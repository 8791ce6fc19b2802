"""Text in label files and in the notes about them."""

import re
from collections.abc import Iterable

from ..access.files import base_name, decode, read_bytes
from ..core.errors import InputError
from ..formats.request import InputFile

MAX_TEXT_BYTES = 64 << 20
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")


def read_text_file(request: InputFile) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its encoding had to be guessed."""
    require_size(request.name, request.status.size, MAX_TEXT_BYTES)
    return decode_with_note(read_bytes(request.location, 0, request.status.size), request.name)


def decode_with_note(content: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    text = decode(content)
    is_utf16_or_32 = content.startswith((b"\xff\xfe", b"\xfe\xff")) or 0 in content[:8]
    if is_utf16_or_32 or is_utf8(content):
        return text, ()
    escaped = content.decode("utf-8-sig", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(escaped))
    # A code page seldom forms UTF-8 by chance, so this is UTF-8 with a piece of another file pasted in.
    if len(re.findall(r"[^\x00-\x7f]", escaped)) - strays > 2 * strays:
        mended = _STRAY_BYTE.sub(lambda stray: decode(bytes([ord(stray[0]) & 0xFF])), escaped)
        note = f"{base_name(name)} is not UTF-8 throughout: {counted(strays, 'byte')} read as Windows-1252."
        return decode(mended.encode()), (note,)
    return text, (code_page_note(name),)


def is_utf8(content: bytes) -> bool:
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def code_page_note(name: str) -> str:
    return (
        f"{base_name(name)} is not UTF-8, so it was read as Windows-1252 (Western European). "
        "If names look garbled, save it again as UTF-8."
    )


def require_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} has {size:,} bytes; the limit for such a file is {limit >> 20} MiB. "
            "Check that it is the right file, or save only the part that lies in the scene."
        )


def folded(field: str) -> str:
    """A field's name without case, spaces and underscores."""
    return re.sub(r"[\W_]", "", field.lower())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def listed(names: Iterable[str], most: int = 20) -> str:
    quoted = [repr(name[:60]) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")
