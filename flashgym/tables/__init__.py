"""Tables in and out."""

from flashgym.tables.options import ReadOptions
from flashgym.tables.reader import read_table

__all__ = ["ReadOptions", "read_table"]
