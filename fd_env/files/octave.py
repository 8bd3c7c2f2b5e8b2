"""The text files that Octave's ``save`` writes by default."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fd_env.core import Array

_KEYWORD = re.compile(r"^# (\w+): (.*)\n?", re.MULTILINE)
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(matrix|scalar)")


def read_octave(path: Path) -> dict[str, Array]:
    """Every variable by name, with a struct's fields as ``struct.field``."""
    text = path.read_text(encoding="utf-8", errors="replace")
    blocks = iter(re.split(r"^# name: ", text, flags=re.MULTILINE)[1:])
    arrays: dict[str, Array] = {}
    try:
        for block in blocks:
            arrays |= _variable(block, blocks)
    except (ValueError, KeyError, StopIteration) as error:
        problem = error if isinstance(error, ValueError) else "a part is missing"
        raise ValueError(
            f"not a readable Octave text file ({problem}); write it again with save -v7"
        ) from None
    return arrays


def _variable(block: str, following: Iterator[str]) -> dict[str, Array]:
    name, _, rest = block.partition("\n")
    facts, data = dict(_KEYWORD.findall(rest)), _KEYWORD.sub("", rest)
    kind = facts["type"].removeprefix("global ")
    if kind == "scalar struct":
        fields = [_variable(next(following), following) for _ in range(int(facts["length"]))]
        return {f"{name}.{key}": value for field in fields for key, value in field.items()}
    if kind in ("cell", "struct"):  # their parts would pass for variables
        raise ValueError(f"{name} is a {kind} array")
    if kind.endswith("string"):
        return {name: np.array(data.strip())}
    if not _NUMERIC.fullmatch(kind):
        return {name: np.array(None)}
    words = re.sub("[(,)]", " ", data).replace("NA", "NaN").split()
    axes = int(facts.get("ndims", 0))
    values: Array = np.array(words[axes:], dtype=np.float64)
    if "complex" in kind:
        values = values.view(np.complex128)
    if axes:  # the shape, then the values column by column
        return {name: values.reshape([int(word) for word in words[:axes]], order="F")}
    shape = (1, 1) if kind.endswith("scalar") else (int(facts["rows"]), int(facts["columns"]))
    return {name: values.reshape(shape)}
