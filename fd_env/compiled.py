"""The decorators that compile our hot loops with Numba, and their cache on disk.

Numba notices a change only in the file of the function it cached, not in the functions that one
calls. A stale kernel would be a wrong number, so the cache folder is named after the text of every
file that holds a kernel. Keep the constants that kernels read in such files.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_COMPILED: set[Any] = set()


@cache
def _cache_folder(package: str) -> str | None:
    """The first writable place for this package's kernels, or None to compile in memory."""
    digest = hashlib.sha256()
    for name in sorted({"fd_env", package}):
        root = Path(str(sys.modules[name].__file__)).parent
        for file in sorted(root.rglob("*.py")):
            text = file.read_bytes()
            if b"fd_env.compiled import" in text:
                digest.update(text)
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parent / "__pycache__",
        platformdirs.user_cache_dir("fdcell"),
    ]
    for place in filter(None, places):
        folder = Path(place) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def kernel(function: F) -> F:
    """Compile a function. It checks no bounds: validate whatever indexes an array first.

    It cannot create arrays, so pass its outputs in. That spares it the reference counting of
    every slice, which costs more than the arithmetic.
    """
    folder = _cache_folder(function.__module__.partition(".")[0])
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        _COMPILED.add(compiled := numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before
    return cast("F", compiled)


def inline(function: F) -> F:
    """Let kernels call a small function, which is copied into each of them."""
    return cast("F", register_jitable(forceinline=True, **_OPTIONS)(function))


def subroutine(function: F) -> F:
    """Let kernels call a function that is too large to copy."""
    return cast("F", register_jitable(**_OPTIONS)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why the first step is slow. Numba sends no event when it loads from the cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"] in _COMPILED:
            self.said = True
            print("fdcell: compiling kernels on first use (up to a minute, once)", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Numba requires this hook; there is nothing to add."""


event.register("numba:compile", _Announcer())
