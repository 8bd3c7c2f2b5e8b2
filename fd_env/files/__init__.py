"""Users' text, table and array files, read into plain values. Nothing here knows the cell."""

from fd_env.files.array_files import read_arrays
from fd_env.files.columns import Entry, read_columns
from fd_env.files.headers import Column
from fd_env.files.rows import is_table, number
from fd_env.files.text import read_text

__all__ = ["Column", "Entry", "is_table", "number", "read_arrays", "read_columns", "read_text"]
