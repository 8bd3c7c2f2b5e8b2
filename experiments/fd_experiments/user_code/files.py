"""Files, their digests, and the texts that name them."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any


def digest(path: Path) -> str | None:
    """The SHA-256 of a file, or None if it is gone."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_of(value: Any) -> str:
    """The SHA-256 of plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def stamp(path: Path) -> tuple[int, ...]:
    """What changes whenever a file is written, and is quicker to get than its digest."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def absolute(path: str | Path) -> Path:
    """A path without ``..``. Links are kept, so that a copy lies where the code looks for it."""
    plain = Path(os.path.normpath(Path(path).absolute()))
    return plain if os.path.realpath(plain) == os.path.realpath(path) else Path(path).resolve()


def spelled(text: str) -> str:
    """A path as this system writes it, with the home folder in place of ``~``."""
    return os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (Path's raises on ~nobody)


def files_in(path: Path) -> Iterator[Path]:
    """A file, or the files in a folder but for hidden ones, caches and result folders."""
    if path.is_file():
        yield path
    for parent, folders, names in os.walk(path):
        folders[:] = sorted(
            name
            for name in folders
            if name[0] != "."
            and name != "__pycache__"
            and not Path(parent, name, ".tasks").exists()
        )
        files = (Path(parent, name) for name in sorted(names) if name[0] != ".")
        yield from filter(Path.is_file, files)


def map_texts(value: Any, function: Callable[[str], Any]) -> Any:
    """A value with a function applied to its strings, at any depth."""
    if type(value) is dict:
        return {key: map_texts(item, function) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map_texts(item, function) for item in value)
    return function(value) if isinstance(value, str) else value


def texts_in(value: Any) -> list[str]:
    """The strings of a value, at any depth."""
    texts: list[str] = []
    map_texts(value, texts.append)
    return texts
