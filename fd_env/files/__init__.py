"""Users' text, table and array files, read into plain values."""

from fd_env.files.array_files import read_arrays
from fd_env.files.rows import LayoutError, is_table, number
from fd_env.files.tables import Entry, read_table
from fd_env.files.text import read_text

__all__ = ["Entry", "LayoutError", "is_table", "number", "read_arrays", "read_table", "read_text"]
