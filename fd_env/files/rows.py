"""A CSV file, a DataFrame or an array as rows of text."""

import csv
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fd_env.core import parse_number
from fd_env.files.text import read_text

SEPARATORS = ";\t|, "
DECIMAL_COMMAS = "use semicolons between columns if numbers have decimal commas"
_MAX_MB = 20  # rows of text take about 30 times as much memory
_COMMENT = re.compile(r"\s*[#%]+ +")


class Row(NamedTuple):
    """A row that holds something. ``place`` names it in messages."""

    place: str
    cells: list[str]
    comment: str | None = None
    """The text of a comment, which has no cells."""

    @property
    def filled(self) -> list[int]:
        """Where the cells that are not empty are."""
        return [index for index, cell in enumerate(self.cells) if cell]

    @property
    def width(self) -> int:
        """How many cells it has, without empty ones at its end."""
        return max(self.filled, default=-1) + 1

    @property
    def numbers(self) -> int:
        """How many cells hold a number."""
        return sum(number(cell) is not None for cell in self.cells)

    @property
    def text(self) -> str:
        """The row as a message quotes it."""
        return self.comment or ", ".join(filter(None, self.cells))

    def cell(self, index: int) -> str:
        """A cell, which is empty past the end of the row."""
        return self.cells[index] if index < len(self.cells) else ""

    def warn_if_numbering(self, fix: str) -> None:
        """A first row of 0, 1, ... is data, or the header that pandas gives unnamed columns."""
        if self.text == ", ".join(map(str, range(len(self.filled)))):
            doubt = f"{self.text!r} is read as data, but looks like pandas' header"
            warnings.warn(f"{self.place}: {doubt}; {fix}", stacklevel=2)


class Layout(NamedTuple):
    """A table's header if it has one, where the wanted columns are, and its rows of data."""

    header: Row | None
    where: list[int]
    body: list[Row]


class LayoutError(ValueError):
    """A table does not show which columns are the wanted ones, in the wanted units."""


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
    """The rows of a CSV file, of a plain array, or of a table with its index as a first column."""
    if isinstance(source, str):
        return _file_rows(Path(source))
    if not is_table(source):
        return [Row(f"row {at}", list(map(_cell, row))) for at, row in enumerate(source.tolist())]
    if isinstance(source, np.ndarray):
        names = [re.sub(r"^f(?=\d+$)", "", name) for name in source.dtype.names or ()]
        header = ["", *names]  # NumPy's default names f0, f1 become pandas' 0, 1
        records = [(index, *row) for index, row in enumerate(source.ravel().tolist())]
    else:
        header, records = [source.index.name or "", *source.columns], list(source.itertuples())
    return [
        Row("the table's header", [str(name).strip() for name in header]),
        *(Row(f"row {row[0]} of the table", list(map(_cell, row))) for row in records),
    ]


def _cell(value: Any) -> str:
    return "" if (text := str(value).strip()) == "nan" else text


def _file_rows(path: Path) -> list[Row]:
    """The last line with a digit shows the separator."""
    lines, comments = read_text(path, _MAX_MB).split("\n"), {}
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
