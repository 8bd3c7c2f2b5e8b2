"""Compiling through Numba's documented interface, which is meant to work with any version.

Numba's own cache keeps the code, in a folder that we choose at a kernel's first call. That cache
numbers its files and lists them in an index. Two processes that save at once take the same number,
and the index can then name one's code for the other's arguments. So we hold a lock while Numba
compiles and saves, and stop it whenever it starts to compile without the lock.
"""

import pickle
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core import event
from numba.extending import overload, register_jitable

from fd_env.compiled.cache import compiling, folder_of, warn_not_kept
from fd_env.compiled.fingerprint import classes_in

# The documentation of register_jitable gives _nrt as the way to turn reference counting off.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
# A full disk, a file system without locks, or a damaged file.
_CACHE_ERRORS = (OSError, NotImplementedError, EOFError, pickle.UnpicklingError)

_DISPATCHERS: set[Any] = set()
_THREAD = threading.local()


class _NotCompiledError(Exception):
    """Neither memory nor the disk holds a kernel's code for these types of arguments."""


class _StopCompiling(event.Listener):  # type: ignore[misc]
    """Numba sends this event only after it has looked in its cache."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _DISPATCHERS and not getattr(_THREAD, "compiles", False):
            raise _NotCompiledError

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _StopCompiling())


def _not_compiled(*arguments: Any, **keywords: Any) -> Any:
    raise _NotCompiledError


class _Kernel:
    """A kernel's dispatcher: the object of Numba's that holds its code for each signature."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.dispatcher: Any = _not_compiled
        self._function = function
        self._classes: dict[type, None] = {}  # in the order in which they came
        self._folder: Path | None = None
        self._cache_works = True

    def first_call(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Load or compile the code for these arguments, and run it."""
        types = map(numba.typeof, (*arguments, *keywords.values()))
        self._classes |= dict.fromkeys(classes_in(types))
        try:
            return self._load_or_compile(arguments, keywords)
        except _CACHE_ERRORS as error:
            if self._folder is None:
                raise
            warn_not_kept(self._function, f"{error!r} in {self._folder}, which you may delete")
            self._cache_works = False
            return self._load_or_compile(arguments, keywords)

    def _load_or_compile(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        folder = self._find_folder()
        if self.dispatcher is _not_compiled or folder != self._folder:
            self._folder = folder
            self.dispatcher = _dispatcher(self._function, folder)
        with suppress(_NotCompiledError):
            return self.dispatcher(*arguments, **keywords)
        with compiling(), FileLock(folder / "lock") if folder else nullcontext():
            _THREAD.compiles = True
            try:
                return self.dispatcher(*arguments, **keywords)
            finally:
                _THREAD.compiles = False

    def _find_folder(self) -> Path | None:
        source = Path(self._function.__code__.co_filename)
        if not (self._cache_works and source.is_file()):
            return None
        # After an edit to this file Numba would reuse its numbers, under the eyes of a reader.
        return folder_of(self._function, self._classes, f"public {source.stat().st_mtime_ns}")


def _dispatcher(function: Callable[..., Any], folder: Path | None) -> Any:
    dispatcher = numba.njit(**_OPTIONS)(function)
    if folder is not None:
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            cached = numba.njit(cache=True, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = before
        if Path(cached.stats.cache_path).is_relative_to(folder):
            dispatcher = cached
        else:
            warn_not_kept(function, f"Numba does not use {folder}")
    _DISPATCHERS.add(dispatcher)
    return dispatcher


def compile_kernel(function: Callable[..., Any]) -> Any:
    """A function that Python and other kernels can call, and that is compiled when it is."""
    kernel = _Kernel(function)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return kernel.dispatcher(*arguments, **keywords)
        except (_NotCompiledError, *_CACHE_ERRORS):
            pass
        return kernel.first_call(arguments, keywords)

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *types, **keywords: function)
    return call


def link_into_kernels(function: Callable[..., Any], always_inline: bool) -> None:
    """Teach Numba to call a function."""
    register_jitable(forceinline=always_inline, **_OPTIONS)(function)


def link_prefetch(prefetch: Callable[..., Any]) -> None:
    """Numba has no public way to give this hint, so the call does nothing."""
    link_into_kernels(prefetch, always_inline=True)
