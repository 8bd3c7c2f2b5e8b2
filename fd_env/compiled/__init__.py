"""The decorators that compile our hot loops with Numba.

With ``NUMBA_DISABLE_JIT=1`` the same functions run as plain Python, for a debugger or a coverage
tool. So write them to mean the same in both: NumPy adds two of its booleans with ``or``.
"""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from fd_env.compiled.cache import announce, keep_on_disk
from fd_env.compiled.linking import OPTIONS, KernelCompiler, link_into_kernels
from fd_env.compiled.prefetch import prefetch

__all__ = ["boxed", "inline", "kernel", "pasted", "prefetch", "record_type", "subroutine"]

F = TypeVar("F", bound=Callable[..., Any])

_KERNELS: set[Any] = set()


def kernel(function: F) -> F:
    """Compile a function. It checks no bounds: validate whatever indexes an array first.

    It cannot create arrays, so pass its outputs in. That spares it the reference counting of
    every slice, which costs more than the arithmetic.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code overflows without a word too
    _KERNELS.add(compiled := numba.njit(pipeline_class=KernelCompiler, **OPTIONS)(function))
    keep_on_disk(compiled)
    return cast("F", compiled)


def inline(function: F) -> F:
    """Let kernels call a small function, which is copied into each place that calls it."""
    link_into_kernels(function, always_inline=True)
    return function


def pasted(function: F) -> F:
    """``inline`` for a function that returns a record in a tuple, which Numba cannot call."""
    return cast("F", numba.njit(inline="always")(function))


def subroutine(function: F) -> F:
    """Let kernels call a function that is too large to copy."""
    link_into_kernels(function, always_inline=False)
    return function


def record_type(fields: list[Any]) -> np.dtype[Any]:
    """A structured type whose fields a kernel reads as attributes, compiled or not."""
    return np.dtype((np.record, fields)) if numba.config.DISABLE_JIT else np.dtype(fields)


def boxed(record: Any) -> np.ndarray[Any, Any]:
    """A copy of a record in an array of one, for kernels that run in every slot.

    Numba takes several times as long to receive a bare record as a whole call takes without it.
    """
    return np.array([record], record.dtype)


class _WhileCompiling(event.Listener):  # type: ignore[misc]
    """Says why the wait is long, and pauses the garbage collector, which would lengthen it.

    Numba sends no event when it loads from the cache.
    """

    _was_collecting = False

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _KERNELS:
            announce()
            self._was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] in _KERNELS and self._was_collecting:
            gc.enable()


event.register("numba:compile", _WhileCompiling())
