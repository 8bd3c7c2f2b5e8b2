"""Users' text, table and array files, read into plain values."""

from fd_env.files.array_files import read_arrays
from fd_env.files.rows import LayoutError, is_table, number
from fd_env.files.tables import Entry, read_table
from fd_env.files.text import read_text
