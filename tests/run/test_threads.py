"""BLAS has one thread inside a task, whichever threads came and went before it."""

from concurrent.futures import ThreadPoolExecutor

import numpy  # noqa: F401
from threadpoolctl import threadpool_info

from hyperssc._run.threads import single_threaded


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_limit_holds_and_is_lifted_when_tasks_overlap():
    before, first, second = blas_threads(), single_threaded(), single_threaded()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as another:
        one.submit(first.__enter__).result()
        another.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert blas_threads() == {1}
        another.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == before
        with single_threaded():
            assert blas_threads() == {1}
