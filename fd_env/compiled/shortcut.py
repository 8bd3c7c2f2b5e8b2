"""Compiling through Numba's internals, for the versions of it that we have tested.

Numba's ``register_jitable`` optimises each function with all that it calls and turns it into
machine code that nothing runs, once for each constant argument and each caller's options. That
takes much of the first run. Here a function is translated once, and only kernels are optimised.

This module offers the same three functions as ``public``, and may be deleted in its favour.
"""

import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils, compiler, types
from numba.core.caching import NullCache
from numba.core.cgutils import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature
from numba.core.types.functions import Function
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, type_callable

from fd_env.compiled.cache import compiling, folder_of, warn_not_kept
from fd_env.compiled.fingerprint import classes_in

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_READ, _KEEP_CLOSE, _DATA = 0, 3, 1  # the arguments of llvm.prefetch


class _Kernel(JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised once, as a whole. Numba would first go over each function alone."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":  # private, so unused arguments can go
                function.linkage = "internal"
        super()._optimize_final_module()


class _Flags(compiler.Flags):  # type: ignore[misc]
    """Our options. They differ in nothing that Numba's own functions, such as ``min``, depend on.

    So they count as equal, and those are neither looked up slowly nor compiled for each.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags)

    def __hash__(self) -> int:
        return 0


class _KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """Numba's compiler, writing into a ``_Kernel``."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags = _Flags(self.state.flags)
        self.state.library = _Kernel(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        with compiling():
            return super().compile_extra(function)


class _Unoptimised(_Kernel):
    """Code that is only ever linked into a kernel, together with the code that it ``needs``."""

    needs: tuple[Any, ...] = ()

    def add_linking_library(self, library: Any) -> None:
        if library not in self.needs:
            self.needs += (library,)

    def _optimize_final_module(self) -> None:
        """The kernel does this."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Cache(NullCache):  # type: ignore[misc]
    """One file for each signature and processor, written whole, so that processes need no lock."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (file := self._file(signature, context.codegen())) is None:
            return None
        try:
            saved_signature, code = pickle.loads(file.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        if saved_signature != signature:
            return None
        return compiler.CompileResult._rebuild(context, *code)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.lifted or result.library.has_dynamic_globals:
            warn_not_kept(self._function, "it holds an address, such as that of a large array")
        elif (file := self._file(signature, result.codegen)) is not None:
            partial = file.with_name(f"{uuid.uuid4().hex}.tmp")
            with suppress(OSError):  # a full disk costs only the next process's time
                try:
                    partial.write_bytes(dumps((signature, result._reduce())))
                    partial.replace(file)
                finally:
                    partial.unlink(missing_ok=True)

    def _file(self, signature: Any, codegen: Any) -> Path | None:
        classes = classes_in(normalize_signature(signature)[0])
        folder = folder_of(self._function, classes, repr((signature, codegen.magic_tuple())))
        return folder / f"{self._function.__name__}.nbc" if folder else None


def compile_kernel(function: Callable[..., Any]) -> Any:
    """A function that Python and other kernels can call, and that is compiled when it is."""
    dispatcher = numba.njit(pipeline_class=_KernelCompiler, **_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def link_into_kernels(function: Callable[..., Any], always_inline: bool) -> None:
    """Teach Numba to call a function, with arguments by position."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(_Flags(), {"nopython": True, **_OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.forceinline = always_inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Unoptimised(target.codegen(), function.__name__)
        return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            plain = tuple(map(unliteral, arguments))
            return None if keywords else translated(plain).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = translated(signature.args)
        context.add_linking_libs([code.library, *code.library.needs])
        return context.call_internal(builder, code.fndesc, signature, values)

    infer_global(function, Function(Typing))
    lower_builtin(function, VarArg(types.Any))(call)


def link_prefetch(prefetch: Callable[..., Any]) -> None:
    """Turn a call of ``prefetch`` into the processor's instruction."""

    def hint(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.bitcast(builder.gep(values.data, [arguments[1]]), cgutils.voidptr_t)
        hints = [cgutils.int32_t(hint) for hint in (_READ, _KEEP_CLOSE, _DATA)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *hints])
        return context.get_dummy_value()

    type_callable(prefetch)(lambda context: lambda values, place: types.none)
    lower_builtin(prefetch, types.Any, types.Any)(hint)
