"""Dask: clusters, plans, resumable stages and progress."""
