"""The files that users' code opens by itself, as Python's audit events show them."""

import os
import sys
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import fd_agents
import fd_env
from fd_experiments.user_code.modules import absolute, is_installed, top_level

_SYSTEM = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/lib/", "/usr/share/")
_CACHES = (".pyc", ".nbi", ".nbc")
_OURS = [Path(file).parent for file in (fd_env.__file__, fd_agents.__file__, Path(__file__).parent)]


class Opened(NamedTuple):
    """Files by their first use: one that is written first is an output."""

    read: dict[Path, bool]  # and whether it was named relative to the working directory
    written: set[Path]


_watches: list[tuple[Container[str], Opened]] = []


def _users_file(modules: Container[str]) -> Path | None:
    """The user's source file that made this call, unless a library made it while it loaded."""
    frame: FrameType | None = sys._getframe()
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        if top_level(str(frame.f_globals.get("__name__"))) in modules:
            return Path(frame.f_code.co_filename)
        frame = frame.f_back
    return None


def _is_data(path: Path, caller: Path) -> bool:
    """False for the files of the system and of libraries, whose caches are in hidden folders."""
    if any(part[0] == "." and part not in caller.parts for part in path.parent.parts):
        return False
    if str(path).startswith(_SYSTEM) or path.suffix in _CACHES or is_installed(path):
        return False
    return not any(map(path.is_relative_to, _OURS))


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watches or isinstance(arguments[0], int):
        return
    (modules, opened), name = _watches[-1], os.fsdecode(arguments[0])
    if (caller := _users_file(modules)) is None:
        return
    if _is_data(path := absolute(name), caller) and path not in opened.written:
        if not arguments[2] & (os.O_WRONLY | os.O_CREAT):
            opened.read[path] = opened.read.get(path, False) or not Path(name).is_absolute()
        elif path not in opened.read:
            opened.written.add(path)


@cache
def _listen() -> None:
    sys.addaudithook(_note)  # Python has no way to remove it


@contextmanager
def watching(modules: Container[str], opened: Opened) -> Iterator[None]:
    """Note the files that some top-level modules open, directly or through a library."""
    _listen()
    _watches.append((modules, opened))
    try:
        yield
    finally:
        _watches.pop()
