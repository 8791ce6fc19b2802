"""Each method as a recipe of shared parts, run as Dask tasks."""
