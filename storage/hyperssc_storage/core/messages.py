"""Errors and notes that name an option, which the command and Python each spell in their own way.

    InputError(f"{name} exists. Pass " + option("--overwrite") + " to replace it.")

Join the parts with `+`: an f-string keeps only the command's spelling.
"""

import shlex
from collections.abc import Callable, Iterable

_ARGUMENTS = {"-k": "n_clusters", "-o": "store", "--set": "parameters"}
_SWITCHES = ("--overwrite", "--keep-coefficients", "--keep-fill", "--keep-clouds", "--crop")
# Python leaves these to the Dask client that is passed in.
_OF_THE_CLIENT = {
    "--memory-limit": "the client's memory_limit",
    "--workers": "the client's n_workers",
    "--scheduler": "client",
    "--wait": "client.wait_for_workers()",
}


class Message(str):
    """Text as the command says it, and as stores keep it. `python` is what a function says."""

    python: str

    def __new__(cls, text: str, python: str | None = None) -> "Message":
        message = super().__new__(cls, text)
        message.python = in_python(text) if python is None else python
        return message

    def __add__(self, other: str) -> str:
        return Message(f"{self}{other}", self.python + in_python(other))

    def __radd__(self, other: str) -> str:
        return Message(other) + self

    def join(self, parts: Iterable[str]) -> "Message":
        parts = list(parts)
        return Message(str(self).join(parts), self.python.join(map(in_python, parts)))

    def changed(self, change: Callable[[str], str]) -> "Message":
        return Message(change(str(self)), change(self.python))


def option(flag: str, value: object = None) -> str:
    """`--method ssc` or `method='ssc'`. The value of `--set` or `--split` is a dictionary."""
    name = _OF_THE_CLIENT.get(flag) or _ARGUMENTS.get(flag) or flag.lstrip("-").replace("-", "_")
    if value is None:
        return Message(flag, f"{name}=True" if flag in _SWITCHES else name)
    words = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else [value]
    return Message(" ".join(f"{flag} {shlex.quote(str(word))}" for word in words), f"{name}={value!r}")


def command(name: str) -> str:
    return Message(f"`hyperssc {name}`", f"`hyperssc.{name}`")


def in_python(text: str) -> str:
    return text.python if isinstance(text, Message) else text


def message_of(error: BaseException) -> Message:
    """Unlike `str(error)`, it keeps both spellings."""
    own = error.args[0] if error.args else None
    return own if isinstance(own, Message) else Message(str(error))
