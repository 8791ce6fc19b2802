"""Users' names for their classes, as text that is safe to write."""


def printable(name: str) -> str:
    """On one line, without the control characters that headers and XML cannot hold, and terminals obey."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in name).split())


def in_header(name: str) -> str:
    """As ENVI's lists can hold it. A line that begins with a semicolon would be a comment."""
    return printable(name).translate(str.maketrans(",{}", ";()")).lstrip("; ")
