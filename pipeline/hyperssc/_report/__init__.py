"""A result for people to look at: one self-contained HTML page, or a matplotlib figure."""

from .write import write_report

__all__ = ["write_report"]
