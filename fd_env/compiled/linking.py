"""Functions that only kernels call, compiled as part of those kernels.

Numba's ``register_jitable`` optimises each function with all that it calls and turns it into
machine code that nothing runs, once for each constant argument and each caller's options. That
took most of the first run. Here a function is translated once, and only kernels are optimised.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.types.functions import Function
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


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


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """Numba's compiler, writing into a ``_Kernel``."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags = _Flags(self.state.flags)
        self.state.library = _Kernel(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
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


def link_into_kernels(function: Callable[..., Any], always_inline: bool) -> None:
    """Teach Numba to call a function, with arguments by position."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(_Flags(), {"nopython": True, **OPTIONS})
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
