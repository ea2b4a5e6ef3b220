"""Tables in and out."""

from flashgym.tables.options import ReadOptions

__all__ = ["ReadOptions"]
