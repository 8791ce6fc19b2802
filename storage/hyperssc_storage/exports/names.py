"""Users' names for their classes, as text that is safe to write."""


def printable(name: str) -> str:
    """On one line, without the control characters that headers and XML cannot hold, and terminals obey."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in name).split())
