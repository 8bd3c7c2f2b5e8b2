"""A CSV file, a DataFrame or a structured array as rows of text."""

import csv
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fd_env.core import parse_number
from fd_env.files.text import read_text

SEPARATORS = ";\t|, "
_COMMENT = re.compile(r"\s*[#%]+ +")


class Row(NamedTuple):
    """A row that holds something. ``place`` names it in messages."""

    place: str
    cells: list[str]
    comment: str | None = None
    """The text of a comment, whose cells count only if they are the header."""

    @property
    def filled(self) -> list[int]:
        """Where the cells that are not empty are."""
        return [index for index, cell in enumerate(self.cells) if cell]

    @property
    def text(self) -> str:
        """The row as a message quotes it."""
        return self.comment or ", ".join(filter(None, self.cells))

    def cell(self, index: int) -> str:
        """A cell, which is empty past the end of the row."""
        return self.cells[index] if index < len(self.cells) else ""


def number(cell: str) -> float | None:
    """A cell's number, with a decimal point or comma, if it holds one."""
    if cell.lower() == "-inf":  # the threshold of a rate table's row 0
        return -np.inf
    value = parse_number(cell.replace(",", "."))
    return None if isinstance(value, str) else float(value)


def is_table(value: Any) -> bool:
    """Whether this is a table in memory that names its columns."""
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None and value.ndim <= 1
    return hasattr(value, "itertuples")  # a DataFrame; importing pandas is slow


def read_rows(source: Any) -> list[Row]:
    """The rows of a CSV file, given by its path, or of a table in memory."""
    if not is_table(source):
        return _file_rows(Path(source))
    if isinstance(source, np.ndarray):
        names = [re.sub(r"^f(?=\d+$)", "", name) for name in source.dtype.names or ()]
        header = ["", *names]  # NumPy's default names f0, f1 become pandas' 0, 1
        records = [(index, *row) for index, row in enumerate(source.ravel().tolist())]
    else:
        header, records = [source.index.name or "", *source.columns], list(source.itertuples())
    return [
        Row("the table's header", [str(name).strip() for name in header]),
        *(Row(f"row {row[0]} of the table", [str(v).strip() for v in row]) for row in records),
    ]


def _file_rows(path: Path) -> list[Row]:
    """The last line with a digit shows the separator."""
    lines, comments = read_text(path).split("\n"), {}
    for index, line in enumerate(lines):
        if mark := _COMMENT.match(line):
            comments[index + 1], lines[index] = line[mark.end() :].strip(), ""
    sample = next((line for line in reversed(lines) if re.search(r"\d", line)), "").strip()
    separator = next((mark for mark in SEPARATORS if mark in sample), " ")
    reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=True), []
    try:
        for cells in reader:
            place, comment = f"{path}, line {reader.line_num}", comments.get(reader.line_num)
            rows.append(Row(place, [cell.strip() for cell in cells], comment))
    except csv.Error as error:
        raise ValueError(f"{path} is not a CSV file: {error}") from None
    return [row for row in rows if row.filled or row.comment]
