"""The numbers in a table's columns: where its header is, and which rows are data."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from fd_env.files.headers import Column, check_units_column, check_units_row, is_header, locate
from fd_env.files.rows import SEPARATORS, Row, is_table, number, read_rows

_SUMMARY = re.compile(r"(grand |sub-? ?)?totals?|sum|mean|median|std|centroid")
_AVERAGE = re.compile(r"average|avg")  # also a grade, so it counts only as a row's first cell
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CAPTION = re.compile(r"^\w+(?:: *(.*)| \(([^()]*,[^()]*)\))$")  # "columns: x, y", "users (x, y)"
_HEADING = re.compile(r"[^\W\d]\S*( [(\[].*)?")  # one word, and perhaps a unit
_COMMAS = "use semicolons between columns if numbers have decimal commas"


class Entry(NamedTuple):
    """A row of data."""

    place: str
    """The file and the line, for messages."""
    values: list[float]
    labels: list[str]
    """The cells of the other columns."""
    texts: list[str]
    """The cells of the columns of text, which have no place in ``values``."""


def read_columns(source: Any, columns: Sequence[Column]) -> list[Entry]:
    """These columns of a CSV file, given by its path, or of a table in memory.

    The header may be missing if there are just those columns, in order. Lines of text above it
    are titles. Lines that start with "# " are comments, and one of them may be the header.
    """
    rows = read_rows(source)
    header, where, body = _layout(rows, columns)
    if not body:
        name = "the table" if is_table(source) else source
        raise ValueError(f"{name} holds no rows of numbers; expected {_names(columns)}")
    width, entries = len(header.cells) if header else max(where) + 1, []
    for row in body:
        labels = [row.cell(index) for index in range(width) if index not in where]
        if _is_summary(row, labels):
            warnings.warn(f"{row.place}: {row.text!r} sums up rows, and is left out", stacklevel=2)
            continue
        if max(row.filled) >= width:
            raise ValueError(f"{row.place}: more values than columns; {_COMMAS}")
        wanted = list(zip(where, columns, strict=True))
        values = [_value(row, index, column) for index, column in wanted if not column.is_text]
        texts = [_text(row, index, column) for index, column in wanted if column.is_text]
        entries.append(Entry(row.place, values, labels, texts))
    _check_decimal_marks(body, where)
    return entries


def _check_decimal_marks(body: list[Row], where: list[int]) -> None:
    """1,234 beside 8.5 may be a thousand and more, and so may 1.234 beside 8,5."""
    cells = [(row.place, row.cell(index)) for row in body for index in where]
    marks = {mark for mark in ".," for _, cell in cells if mark in cell}
    for place, cell in cells if len(marks) > 1 else ():
        if _THOUSANDS.fullmatch(cell):
            problem = f"{cell!r} is ambiguous among numbers with points and with commas"
            raise ValueError(f"{place}: {problem}; use one decimal mark, and none for thousands")


def _layout(rows: list[Row], columns: Sequence[Column]) -> tuple[Row | None, list[int], list[Row]]:
    """The header if there is one, where the columns are, and the rows of data."""
    numeric = sum(not column.is_text for column in columns)
    start = next((at for at, row in enumerate(rows) if _numbers(row) >= numeric), len(rows))
    above = rows[:start]
    found = [at for at, row in enumerate(above) if is_header(row.cells, columns)]
    if found:
        header, body = rows[found[0]], _data(rows[found[0] + 1 :])
    else:
        start = next((at for at, row in enumerate(above) if _is_data(row, columns)), start)
        above, body = rows[:start], _data(rows[start:])
        if not body:
            return None, [], []
        if (commented := _commented_header(above, body[0], columns)) is None:
            return None, *_without_header(above, body, columns)
        header = commented
    where = [locate(header, column) for column in columns]
    if len(set(where)) < len(where):
        raise _unclear(header, columns)
    if body and _numbers(body[0]) == 0 and any(body[0].cell(index) for index in where):
        check_units_row(body.pop(0), where, columns)
    check_units_column(header, body, columns)
    notes = [row for row in above if row.place != header.place]
    for index, column in zip(where, columns, strict=True):
        for row in notes:
            if (unit := column.other_unit(row.text)) and not column.states_unit(header.cell(index)):
                problem = f"mentions {unit}, but {column.name} is read in {column.unit}"
                warnings.warn(f"{row.place} {problem}; put the unit in the header", stacklevel=2)
    return header, where, body


def _data(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.comment is None]


def _numbers(row: Row) -> int:
    return sum(number(cell) is not None for cell in row.cells)


def _is_data(row: Row, columns: Sequence[Column]) -> bool:
    """Whether a row with too few numbers is data with a gap rather than a title."""
    return _numbers(row) > 0 and (len(row.filled) == len(columns) or not row.text[0].isalpha())


def _commented_header(above: list[Row], first: Row, columns: Sequence[Column]) -> Row | None:
    """``numpy.savetxt`` writes its header as a comment, perhaps with another separator."""
    for row in reversed(above):
        text = _CAPTION.sub(r"\1\2", row.comment or "")
        for separator in SEPARATORS:
            parts = re.split(r"\s+(?![\s(\[])", text) if separator == " " else text.split(separator)
            cells = [part.strip() for part in parts]
            if len(cells) != max(first.filled) + 1:
                continue
            if is_header(cells, columns):
                return Row(row.place, cells)
            named = any(column.is_plain(cell) for column in columns for cell in cells)
            words = text == row.comment and all(map(_HEADING.fullmatch, cells))
            if separator != " " and (named or words):
                raise _unclear(row, columns)
    return None


def _without_header(
    above: list[Row], body: list[Row], columns: Sequence[Column]
) -> tuple[list[int], list[Row]]:
    """Where the columns are if nothing names them, and the rows of data."""
    first, numbered = body[0], [str(index) for index in range(len(columns))]
    for row in _data(above)[-1:]:
        if len(row.filled) >= min(len(columns), len(first.filled)):
            raise _unclear(row, columns)
    if first.cells[1:] == numbered and not first.cells[0] and all(r.cells[0] for r in body[1:]):
        return first.filled, body[1:]  # pandas' default header, above its index
    if len(first.filled) != len(columns):
        raise _unclear(first, columns)
    read_as = " and ".join(f"{column.name} in {column.unit}" for column in columns)
    if above:
        doubt = f"{above[-1].place}: {above[-1].text!r} is not understood as a header"
        warnings.warn(f"{doubt}; the columns are read as {read_as}, so name them", stacklevel=2)
    elif first.cells == numbered:
        doubt = f"{first.place}: {first.text!r} is read as data, but looks like pandas' header"
        warnings.warn(f"{doubt}; name the columns {_names(columns)}", stacklevel=2)
    return first.filled, body


def _names(columns: Sequence[Column]) -> str:
    return " and ".join(column.name for column in columns)


def _unclear(row: Row, columns: Sequence[Column]) -> ValueError:
    return ValueError(
        f"{row.place}: cannot tell which columns are {_names(columns)} from {row.text!r:.80}; "
        f"name them in a header, and {_COMMAS}"
    )


def _is_summary(row: Row, labels: list[str]) -> bool:
    words = [label.lower().rstrip(":.") for label in labels]
    first = row.cells[row.filled[0]].lower().rstrip(":.")
    return any(map(_SUMMARY.fullmatch, words)) or (
        first in words and bool(_AVERAGE.fullmatch(first))
    )


def _text(row: Row, index: int, column: Column) -> str:
    if not row.cell(index):
        raise ValueError(f"{row.place}: {column.name} is missing; give it in every row")
    return unicodedata.normalize("NFKC", row.cell(index))  # an accent has two spellings


def _value(row: Row, index: int, column: Column) -> float:
    value = number(cell := row.cell(index))
    if value is None:
        raise ValueError(f"{row.place}: {column.name} must be a plain number, got {cell!r}")
    return value
