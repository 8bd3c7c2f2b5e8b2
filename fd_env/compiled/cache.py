"""The folders that keep compiled kernels on disk.

A stale kernel would be a wrong number. So each kernel has a folder that is named after all that
goes into its code, and an edit that reaches the kernel leads to another folder.
"""

import gc
import os
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs

from fd_env.compiled.fingerprint import UnknownCodeError, fingerprint

_UNUSED_DAYS = 30  # after which a folder is deleted
_HERE = Path(__file__).parent


def _describe_compiler() -> str:
    """What all kernels depend on: the versions, Numba's settings and the code of this package."""
    settings = [
        (name, value)
        for name, value in sorted(os.environ.items())
        if name.startswith("NUMBA_") and "CACHE" not in name and "THREAD" not in name
    ]
    sources = [sha256(file.read_bytes()).hexdigest() for file in sorted(_HERE.glob("*.py"))]
    return repr((sys.version, np.__version__, numba.__version__, settings, sources))


_COMPILER = _describe_compiler()


def folder_of(function: Callable[..., Any], classes: Iterable[type], key: str) -> Path | None:
    """A kernel's folder, or None to compile it in memory. Each ``key`` has a folder of its own."""
    try:
        return _folder(f"{key} {fingerprint(function, classes)}")
    except UnknownCodeError as reason:
        warn_not_kept(function, str(reason))
        return None


def warn_not_kept(function: Callable[..., Any], reason: str) -> None:
    """Say why a kernel will be compiled again in the next process."""
    warnings.warn(f"the kernel {function.__name__} is not kept on disk: {reason}", stacklevel=2)


@contextmanager
def compiling() -> Iterator[None]:
    """Say why the wait is long, and pause the garbage collector, which would lengthen it."""
    _announce()
    _delete_unused()
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@cache
def _root() -> Path | None:
    """The first writable place for the folders."""
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        _HERE.parent / "__pycache__",
        platformdirs.user_cache_dir("fdcell"),
    ]
    for place in filter(None, places):
        with suppress(OSError):
            Path(place).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
            return Path(place).resolve()
    return None


def _folder(description: str) -> Path | None:
    if (root := _root()) is None:
        return None
    folder = root / f"kernels-{sha256((_COMPILER + description).encode()).hexdigest()[:16]}"
    with suppress(OSError):  # another user's folder can still be read
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)  # marks it as in use
    return folder


@cache
def _delete_unused() -> None:
    if (root := _root()) is None:
        return
    for folder in root.glob("kernels-" + "[0-9a-f]" * 16):
        with suppress(OSError):  # another process may be deleting it too
            if time.time() - folder.stat().st_mtime > _UNUSED_DAYS * 24 * 3600:
                shutil.rmtree(folder)


@cache
def _announce() -> None:
    """Say that kernels are compiled, unless a process that shares the cache has said so."""
    if (folder := _folder("the announcement")) is not None:
        try:
            (folder / "announced").touch(exist_ok=False)
        except OSError:
            return
    kept = "once" if folder else "in each process: set NUMBA_CACHE_DIR to a writable folder"
    print(f"fdcell: compiling kernels on first use (some seconds, {kept})", file=sys.stderr)
