"""Cubes and results on disk or in an object store.

This package is private to hyperssc: none of its names are supported for outside use.
"""

__all__: list[str] = []
