"""Keeping users' names as text in file paths and spreadsheets."""

import re
from collections.abc import Sequence
from typing import Any

# By Windows, or in a result folder.
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d|figures|earlier")
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")


def safe_names(names: Sequence[str]) -> list[str]:
    """A different plain file name for each name."""
    safe: list[str] = []
    for name in names:
        word = re.sub(r"[^a-z0-9_]+", "-", name.lower())[:60].strip("-") or "unnamed"
        while word in safe or _RESERVED.fullmatch(word):
            word += f"-{len(safe) + 1}"
        safe.append(word)
    return safe


def escape_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else value


def unescape_cell(value: Any) -> Any:
    """The inverse of ``escape_cell``."""
    return value.removeprefix("'") if isinstance(value, str) else value
