"""Where a table's header is, and which of its rows are data."""

import re
import warnings
from collections.abc import Sequence

from fd_env.files.inference.headings import COLUMNS, Column, is_header, locate, wrong_unit
from fd_env.files.rows import DECIMAL_COMMAS, SEPARATORS, Layout, LayoutError, Row

_SUMMARY = re.compile(r"(grand |sub-? ?)?totals?|sum|mean|median|std|centroid")
_CAPTION = re.compile(r"^\w+(?:: *(.*)| \(([^()]*,[^()]*)\))$")  # "columns: x, y", "users (x, y)"
_HEADING = re.compile(r"[^\W\d]\S*( [(\[].*)?")  # one word, and perhaps a unit


def infer_layout(rows: list[Row], names: Sequence[str]) -> Layout:
    """Find the named columns under other headings, below a title, or without any header."""
    columns = [COLUMNS[name] for name in names]
    numeric = sum(name != "user" for name in names)
    start = next((at for at, row in enumerate(rows) if row.numbers >= numeric), len(rows))
    above = rows[:start]
    if header := next((row for row in above if is_header(row.cells, columns)), None):
        body = _data(rows[rows.index(header) + 1 :])
    else:
        start = next((at for at, row in enumerate(above) if _has_gap(row, columns)), start)
        above, body = rows[:start], _data(rows[start:])
        if not body:
            return Layout(None, [], [])
        header = _commented_header(above, body[0], columns)
    if header is None:
        where, body = _without_header(above, body, columns)
    else:
        where = [locate(header, column) for column in columns]
        if len(set(where)) < len(where):
            raise _unclear(header, columns)
        body = _check_units(header, above, body, dict(zip(where, columns, strict=True)))
    width = len(header.cells) if header else max(where) + 1
    others = [index for index in range(width) if index not in where]
    return Layout(header, where, [row for row in body if not _is_summary(row, others)])


def _data(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.comment is None]


def _has_gap(row: Row, columns: list[Column]) -> bool:
    """Whether a row with too few numbers is data with a gap rather than a title."""
    return row.numbers > 0 and (len(row.filled) == len(columns) or not row.text[0].isalpha())


def _commented_header(above: list[Row], first: Row, columns: list[Column]) -> Row | None:
    """``numpy.savetxt`` writes its header as a comment, perhaps with another separator."""
    for row in reversed(above):
        text = _CAPTION.sub(r"\1\2", row.comment or "")
        for separator in SEPARATORS:
            parts = re.split(r"\s+(?![\s(\[])", text) if separator == " " else text.split(separator)
            header = Row(row.place, cells := [part.strip() for part in parts])
            if len(cells) != first.width:
                continue
            if is_header(cells, columns):
                return header
            named = any(column.is_plain(cell) for column in columns for cell in cells)
            words = text == row.comment and all(map(_HEADING.fullmatch, cells))
            if separator != " " and (named or words):
                raise _unclear(header, columns)
    return None


def _without_header(
    above: list[Row], body: list[Row], columns: list[Column]
) -> tuple[list[int], list[Row]]:
    """Where the columns are if nothing names them, and the rows of data."""
    first, numbered = body[0], [str(index) for index in range(len(columns))]
    for row in _data(above)[-1:]:
        if len(row.filled) >= min(len(columns), len(first.filled)):
            raise _unclear(row, columns)
    if first.cells == ["", *numbered] and all(row.cells[0] for row in body[1:]):
        return first.filled, body[1:]  # pandas' default header, above its index
    if len(first.filled) != len(columns):
        raise _unclear(first, columns)
    read_as = ", ".join(f"{column.name} in {column.unit}" for column in columns)
    fix = f"the columns are read as {read_as}, so name them"
    if above:
        doubt = f"{above[-1].place}: {above[-1].text!r} is not understood as a header"
        warnings.warn(f"{doubt}; {fix}", stacklevel=2)
    else:
        first.warn_if_numbering(fix)
    return first.filled, body


def _check_units(
    header: Row, above: list[Row], body: list[Row], columns: dict[int, Column]
) -> list[Row]:
    """Look for other units below the header, in a column and in titles. Give the rows of data."""
    if body and body[0].numbers == 0 and any(map(body[0].cell, columns)):
        units, *body = body
        for index, column in columns.items():
            if not column.is_unit(units.cell(index)):
                raise wrong_unit(units, f"{column.name}, given as {units.cell(index)!r},", column)
    of_units = [at for at, cell in enumerate(header.cells) if cell.lower() in ("unit", "units")]
    for index, column in columns.items():
        for row, at in ((row, at) for at in of_units for row in body):
            if unit := column.other_unit(row.cell(at)):
                raise wrong_unit(row, f"{column.name}, given in {unit},", column)
        for row in (row for row in above if row.place != header.place):
            if (unit := column.other_unit(row.text)) and not column.states_unit(header.cell(index)):
                problem = f"mentions {unit}, but {column.name} is read in {column.unit}"
                warnings.warn(f"{row.place} {problem}; put the unit in the header", stacklevel=2)
    return body


def _is_summary(row: Row, others: list[int]) -> bool:
    """An average may also be a grade, so that word counts only as a row's first cell."""
    for index in others:
        word = row.cell(index).lower().rstrip(":.")
        if _SUMMARY.fullmatch(word) or (word in ("average", "avg") and index == row.filled[0]):
            warnings.warn(f"{row.place}: {row.text!r} sums up rows, and is left out", stacklevel=2)
            return True
    return False


def _unclear(row: Row, columns: list[Column]) -> LayoutError:
    """The refusal names the columns that were not found, and headings in another unit."""
    missing = [column for column in columns if not is_header(row.cells, [column])] or columns
    fixes = [
        f"{cell!r} is not in {column.unit}"
        for column in missing
        for cell in row.cells
        if column.name != "user" and column.other_unit(cell)
    ]
    fixes.append("name them in a header" + f", and {DECIMAL_COMMAS}" * (row.numbers > 0))
    return LayoutError(
        f"{row.place}: cannot tell which columns to read from {row.text!r:.300}, as none is headed "
        f"{' or '.join(repr(c.name) for c in missing)}; {'; '.join(dict.fromkeys(fixes))}"
    )
