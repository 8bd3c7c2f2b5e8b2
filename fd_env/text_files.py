"""Text and CSV files, read as people and their spreadsheets save them."""

import codecs
import csv
import re
import warnings
from pathlib import Path

from fd_env.options import parse_number

MAX_BYTES = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A small text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line endings."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of 1 MB; is it the right file?")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            advice = "save it as UTF-8 if names come out wrong"
            warnings.warn(f"{path} is not Unicode: read as Windows-1252; {advice}", stacklevel=2)
    if "\0" in text:
        raise ValueError(f"{path} is not a text file; save it as plain text (UTF-8)")
    return re.sub(r"\r+\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")


def _split(text: str) -> list[tuple[int, list[str]]]:
    """Rows that hold something, with line numbers. The last such line shows the separator."""
    lines = ["" if line.lstrip().startswith("# ") else line for line in text.split("\n")]
    sample = next((line for line in reversed(lines) if re.search(r"\d", line)), "").strip()
    separator = next((mark for mark in ";\t|," if mark in sample), " ")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    return [(line, row) for line, row in rows if any(row)]


def _value(cell: str) -> float | None:
    number = parse_number(cell.replace(",", "."))
    return None if isinstance(number, str) else float(number)


def _heading(cell: str, unit: str, where: str) -> str:
    """A column's name without case or unit: ``X (m)`` and ``x_m`` are both ``x``."""
    name, *rest = re.findall(r"[a-z]+", cell.lower()) or [""]
    wrong = {"km", "cm", "mm", "ft", "feet", "linear", "mbit", "mbps"} & set(rest)
    if wrong:
        raise ValueError(f"{where}: column {cell!r} is in {wrong.pop()}; convert it to {unit}")
    return str(name)


def read_columns(path: Path, columns: dict[str, str]) -> list[list[float]]:
    """The numbers in a CSV file's columns, given as {name: unit}.

    The header may be missing if the file holds just those columns, in order. Lines of text above
    the data are titles, and lines that start with "# " are comments.
    """
    try:
        rows = _split(read_text(path))
    except csv.Error as error:
        raise ValueError(f"{path} is not a CSV file: {error}") from None
    names, units = list(columns), " and ".join(dict.fromkeys(columns.values()))
    where: list[int] | None = None
    table: list[list[float]] = []
    unknown_header, width = None, 0
    for line, row in rows:
        place = f"{path}, line {line}"
        filled = [index for index, cell in enumerate(row) if cell]
        numbers = sum(_value(cell) is not None for cell in row)
        if where is None and numbers == 0:
            headings = [_heading(cell, units, place) for cell in row]
            if set(names) <= set(headings):
                where, width = [headings.index(name) for name in names], len(row)
            unknown_header = row if len(filled) == len(names) else None
            continue
        if where is None:
            if numbers < 2 and len(filled) != len(names) and row[filled[0]][0].isalpha():
                continue
            if len(filled) != len(names) or (unknown_header and " " not in unknown_header[0]):
                raise ValueError(
                    f"{place}: cannot tell which columns are {' and '.join(names)}; name them in "
                    "a header, and use semicolons between columns if numbers have decimal commas"
                )
            where, width = filled, max(filled) + 1
        if max(filled) >= width:
            raise ValueError(
                f"{place}: more values than columns; use semicolons between columns if numbers "
                "have decimal commas"
            )
        table.append([_cell(row, i, name, place) for i, name in zip(where, names, strict=True)])
    if not table:
        raise ValueError(f"{path} holds no rows of numbers; expected {' and '.join(names)}")
    return table


def _cell(row: list[str], index: int, name: str, place: str) -> float:
    cell = row[index] if index < len(row) else ""
    value = _value(cell)
    if value is None:
        raise ValueError(f"{place}: {name} must be a plain number, got {cell!r}")
    return value
