"""Arguments that may be a path, an array or a result, and errors that name them as Python does."""

import atexit
import dataclasses
import functools
import inspect
import logging
import operator
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.messages import in_python, message_of
from hyperssc_storage.core.read_options import ReadOptions

from .._run.choice import ClusterChoice
from .._run.failures import explain

Location = str | os.PathLike[str]

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def is_location(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def as_given(value: Any) -> Any:
    """A path as text, and anything else as it is."""
    return os.fspath(value) if is_location(value) else value


def whole_number(value: Any, name: str) -> int:
    """Text is taken too, since the keys of a result's `class_names` are text."""
    try:
        return int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} takes whole numbers, not {value!r}.") from None


def path_of(value: Any, name: str) -> str | None:
    if value is not None and not is_location(value):
        raise InputError(f"{name} takes the path of a file, not a {type(value).__name__}.")
    return as_given(value)


def locations_in(value: Any) -> list[Location] | None:
    """The paths that `value` is or lists; None for an array."""
    if isinstance(value, Iterator | Set):
        raise InputError(
            f"A {type(value).__name__} has paths in no fixed order. Give a list, such as sorted(paths)."
        )
    if isinstance(value, list | tuple) and all(map(is_location, value)):
        return list(value)
    return [value] if is_location(value) else None


def temporary_folder() -> str:
    """It is deleted when Python exits."""
    folder = tempfile.mkdtemp(prefix="hyperssc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def temporary_store() -> str:
    return os.path.join(temporary_folder(), "result.zarr")


@contextmanager
def running_on(client: Any) -> Iterator[ClusterChoice]:
    """`client`, else the current Dask client, else a local cluster. Failures inside are explained."""
    from .._run.clusters import current_client

    try:
        yield ClusterChoice(client or current_client())
    except Exception as error:
        raise explain(error) from None  # The original, and its chain, may show a signed URL.


@contextmanager
def computing_on(client: Any, cube: Any) -> Iterator[None]:
    """Inside, a lazy `cube` is computed by `client`, which may be the one that holds its chunks."""
    if client is None or getattr(cube, "__dask_graph__", lambda: None)() is None:
        yield
        return
    import dask

    with dask.config.set(scheduler=client.get):
        yield


def names_arguments(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """For a public function: its errors and warnings say `n_clusters=3` where the command's say `-k 3`."""

    @functools.wraps(function)
    def spelled(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        thread, log = threading.get_ident(), logging.getLogger("hyperssc")

        def spell_warning(record: logging.LogRecord) -> bool:
            if threading.get_ident() == thread and isinstance(record.args, tuple):
                record.msg, record.args = in_python(record.msg), tuple(map(in_python, record.args))  # type: ignore[arg-type]
            return True

        log.addFilter(spell_warning)
        try:
            return function(*arguments, **keywords)
        except (InputError, RunError) as error:
            error.args = (message_of(error).python,)
            raise
        finally:
            log.removeFilter(spell_warning)

    return spelled


def takes_read_options(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Spell out `**reading` in the signature and in the docstring of a public function."""
    signature, options = inspect.signature(function), dataclasses.fields(ReadOptions)
    *own, _ = signature.parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    added = [
        inspect.Parameter(each.name, keyword, default=each.default, annotation=each.type) for each in options
    ]
    signature = signature.replace(parameters=[*own, *added])

    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        if unknown := sorted(set(keywords) - set(signature.parameters)):
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")
        return function(*arguments, **keywords)

    entries = "\n".join(f"{each.name} : optional\n    {each.metadata['help']}" for each in options)
    checked.__doc__ = (inspect.getdoc(function) or "").replace("**reading", entries)
    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked
