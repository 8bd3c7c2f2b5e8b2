"""The wanted columns of a table: those that the user chose, or those with the exact headings."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fd_env.files.inference import infer_layout
from fd_env.files.rows import DECIMAL_COMMAS, Layout, Row, is_table, number, read_rows

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Entry(NamedTuple):
    """A row of data: its place for messages, the wanted cells by name, and the other cells."""

    place: str
    cells: dict[str, str]
    others: list[str]

    def number(self, name: str) -> float:
        """The number in a column."""
        if (value := number(cell := self.cells[name])) is None:
            raise ValueError(f"{self.place}: {name} must be a plain number, got {cell!r}")
        return value


def read_table(
    source: Any, names: Sequence[str], chosen: Mapping[str, str | int] | None = None
) -> tuple[list[Entry], bool]:
    """The rows of a CSV file or a table in memory, and whether it has a header.

    ``chosen`` gives the heading of each name's column, or its number from 0.
    """
    rows = read_rows(source)
    if chosen and rows:
        header, where, body = _chosen(rows, [chosen[name] for name in names], is_table(source))
    else:
        header, where, body = _exact(rows, names) or infer_layout(rows, names)
    if not body:
        name = "the table" if is_table(source) else source
        raise ValueError(f"{name} holds no rows of numbers; expected {', '.join(names)}")
    _check_decimal_marks(body, where)
    width, entries = len(header.cells) if header else body[0].width, []
    for row in body:
        if row.width > width:
            raise ValueError(f"{row.place}: more values than columns; {DECIMAL_COMMAS}")
        cells = dict(zip(names, map(row.cell, where), strict=True))
        others = [row.cell(index) for index in range(width) if index not in where]
        entries.append(Entry(row.place, cells, others))
    return entries, header is not None


def _exact(rows: list[Row], names: Sequence[str]) -> Layout | None:
    """The layout if the first row holds just these names, and all but users' names are numbers."""
    if not rows or sorted(filter(None, rows[0].cells)) != sorted(names):
        return None
    header, *body = rows
    numeric = [index for index, heading in enumerate(header.cells) if heading != "user"]
    if any(number(row.cell(index)) is None for row in body for index in numeric):
        return None
    return Layout(header, [header.cells.index(name) for name in names], body)


def _chosen(rows: list[Row], columns: list[str | int], has_index: bool) -> Layout:
    """The header is the row with the chosen headings. Rows of text above the data are skipped."""
    rows = [row for row in rows if row.comment is None] or rows
    headings = {column for column in columns if isinstance(column, str)}
    header: Row | None
    if headings or has_index:
        header = first = max(rows, key=lambda row: len(headings.intersection(row.cells)))
        body = rows[rows.index(header) + 1 :]
    else:
        start = next((at for at, row in enumerate(rows) if row.numbers > 1), 0)
        first, body = rows[start], rows[start:]
        header = rows[start - 1] if start and rows[start - 1].width >= first.width else None
        if start and rows[start - 1].numbers:
            warnings.warn(f"{rows[start - 1].place} is left out, as a title", stacklevel=2)
        first.warn_if_numbering("remove it if it is one")
    where = [_find(first, column, has_index) for column in columns]
    if len(set(where)) < len(where):
        raise ValueError(f"one column is chosen twice, in {columns}")
    for row in body:  # between spaces, a missing value shifts those after it
        if len(row.cells) < len(first.cells) and row.width < first.width:
            raise ValueError(f"{row.place}: fewer values than columns; fill in the missing ones")
    return Layout(header, where, body)


def _find(row: Row, column: str | int, has_index: bool) -> int:
    if isinstance(column, int) and column + has_index < row.width:
        return column + has_index
    if isinstance(column, str) and row.cells.count(column) == 1:
        return row.cells.index(column)
    raise ValueError(
        f"{row.place} has {'more than one' if column in row.cells else 'no'} column {column!r}; "
        f"choose among {row.text!r:.300}, by heading or by number from 0"
    )


def _check_decimal_marks(body: list[Row], where: list[int]) -> None:
    """1,234 beside 8.5 may be a thousand and more, and so may 1.234 beside 8,5."""
    cells = [(row.place, row.cell(index)) for row in body for index in where]
    marks = {mark for mark in ".," for _, cell in cells if mark in cell}
    for place, cell in cells if len(marks) > 1 else ():
        if _THOUSANDS.fullmatch(cell):
            problem = f"{cell!r} is ambiguous among numbers with points and with commas"
            raise ValueError(f"{place}: {problem}; use one decimal mark, and none for thousands")
