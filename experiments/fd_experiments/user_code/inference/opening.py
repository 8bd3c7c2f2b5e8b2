"""The files that users' code opens by itself, as Python's audit events show them."""

import os
import sys
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

import fd_agents
import fd_env
from fd_experiments.user_code.files import absolute
from fd_experiments.user_code.modules import Loaded, is_installed, top_level

_SYSTEM = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/lib/", "/usr/share/")
_CACHES = (".pyc", ".nbi", ".nbc")
_OURS = [
    Path(file).parent for file in (fd_env.__file__, fd_agents.__file__, Path(__file__).parents[1])
]
_watches: list[Loaded] = []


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
    """Sort a file by its first use: one that is written first is an output."""
    if event != "open" or not _watches or isinstance(arguments[0], int):
        return
    loaded, name = _watches[-1], os.fsdecode(arguments[0])
    if (caller := _users_file(loaded.places)) is None:
        return
    if _is_data(path := absolute(name), caller) and path not in loaded.written:
        if not arguments[2] & (os.O_WRONLY | os.O_CREAT):
            loaded.read[path] = loaded.read.get(path, False) or not Path(name).is_absolute()
        elif path not in loaded.read:
            loaded.written.add(path)


@cache
def _listen() -> None:
    sys.addaudithook(_note)  # Python has no way to remove it


@contextmanager
def noting_files(loaded: Loaded) -> Iterator[None]:
    """Note the files that the loaded modules open, directly or through a library."""
    _listen()
    _watches.append(loaded)
    try:
        yield
    finally:
        _watches.pop()
