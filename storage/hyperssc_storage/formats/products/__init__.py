"""Sensor products: a few lines each, on top of the reader of their format."""
