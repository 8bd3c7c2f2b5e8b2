"""Compiled kernels on disk.

Numba notices a change only in the file of the function it cached, not in the functions that one
calls. A stale kernel would be a wrong number, so the cache folder is named after the text of every
file that holds a kernel. Keep the constants that kernels read in such files.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


def _root(package: str) -> Path:
    return Path(str(sys.modules[package].__file__)).parent


@cache
def _folder(package: str) -> Path | None:
    """The first writable place for this package's kernels, or None to compile in memory."""
    digest = hashlib.sha256(numba.__version__.encode())
    for name in sorted({"fd_env", package}):
        for file in sorted(_root(name).rglob("*.py")):
            text = file.read_bytes()
            if b"fd_env.compiled import" in text or file.parent == Path(__file__).parent:
                digest.update(text)
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        _root("fd_env") / "__pycache__",
        platformdirs.user_cache_dir("fdcell"),
    ]
    for place in filter(None, places):
        folder = Path(place) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Files:
    """One file for each signature and processor of a kernel, named after them and written whole.

    Numba's own store numbers its files and lists them in an index. Two processes that save at once
    take the same number, and the index can then name one's code for the other's signature.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def save(self, key: Any, code: Any) -> None:
        partial = self._folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):  # a full disk costs only the next process's time
            try:
                partial.write_bytes(dumps((key, code)))
                partial.replace(self._path(key))
            finally:
                partial.unlink(missing_ok=True)

    def load(self, key: Any) -> Any:
        try:
            saved_key, code = pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return code if saved_key == key else None

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{sys.implementation.cache_tag}.{digest}.nbc"


def keep_on_disk(dispatcher: Any) -> None:
    """Let a Numba function save what it compiles, and load what another process saved."""
    function = dispatcher.py_func
    if (folder := _folder(function.__module__.partition(".")[0])) is None:
        return
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher._cache = FunctionCache(function)
    finally:
        numba.config.CACHE_DIR = before
    dispatcher._cache._cache_file = _Files(folder, f"{function.__module__}.{function.__name__}")


@cache
def announce() -> None:
    """Say that kernels are compiled, unless a process that shares the cache has said so."""
    if (folder := _folder("fd_env")) is not None:
        try:
            (folder / "announced").touch(exist_ok=False)
        except OSError:
            return
    kept = "once" if folder else "in each process: set NUMBA_CACHE_DIR to a writable folder"
    print(f"fdcell: compiling kernels on first use (some seconds, {kept})", file=sys.stderr)
