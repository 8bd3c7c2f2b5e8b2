"""A description of everything that goes into a kernel's machine code.

Numba copies the values of globals into the code, but notices only an edit to the kernel's own
file. So we follow what it follows: from the kernel's bytecode to each value that it reads, and on
through each function that it calls. It does not matter where a value came from. A value that we
cannot describe in full is an error, so that such a kernel is never kept.
"""

import dis
import sys
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import cache
from hashlib import sha256
from types import CodeType, EllipsisType, ModuleType, NoneType
from typing import Any

import numba
import numpy as np

_PLAIN = (NoneType, EllipsisType, bool, int, float, complex, str, bytes, slice)
# The versions of Python, NumPy and Numba stand for all that is in these.
_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "numpy", "numba"}

_DECORATED: dict[Any, tuple[Any, str]] = {}
_FIRST_SEEN: dict[tuple[Any, str], tuple[str, list[Any]]] = {}


class UnknownCodeError(Exception):
    """We cannot tell what Numba would compile."""


def register(decorated: Any, function: Callable[..., Any], decorator: str) -> None:
    """Note that kernels which call ``decorated`` run the code of ``function``."""
    _DECORATED[decorated] = function, decorator


def classes_in(argument_types: Iterable[Any]) -> Iterator[type]:
    """The named tuples and enums in Numba's types, which it tells apart by their names alone."""
    for kind in argument_types:
        if hasattr(kind, "instance_class"):
            yield kind.instance_class
        if isinstance(kind, numba.types.BaseTuple):
            yield from classes_in(kind)


def fingerprint(function: Callable[..., Any], classes: Iterable[type]) -> str:
    """A text that changes whenever a kernel would, if its arguments are of these classes."""
    walk = _Walk(function)
    lines = [walk.describe(kind) for kind in classes]
    for reached in walk.functions:  # the list grows on the way
        lines += walk.read(reached, _inputs(reached))
        walk.attributes.update(_names(reached.__code__)[1])
        # One function can hand a module to another, so any attribute may be read of any module.
        for module in walk.modules:
            names = [name for name in sorted(walk.attributes) if hasattr(module, name)]
            lines += walk.read(module, {name: getattr(module, name) for name in names})
    return "\n".join(lines)


class _Walk:
    """The functions and modules that a kernel has been found to reach."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.functions: list[Any] = [function]
        self.modules: list[ModuleType] = []
        self.attributes: set[str] = set()
        self._called: list[Any] = []  # the functions in the value that is being described

    def read(self, owner: Any, values: dict[str, Any]) -> Iterator[str]:
        """A line for each of the values that a function or a module holds."""
        for name, value in values.items():
            self._called = []
            seen = self.describe(value), self._called
            # Numba may still hold a function that it translated with the earlier value.
            if _FIRST_SEEN.setdefault((owner, name), seen) != seen:
                raise UnknownCodeError(f"{name} has changed since a kernel first read it")
            numbers = list(map(self.functions.index, self._called))  # two can share a name
            yield f"{owner.__name__}: {name} = {seen[0]} {numbers}"

    def describe(self, value: Any) -> str:
        """A value in full. The functions and modules in it are noted, to be read later."""
        if type(value) in _PLAIN or isinstance(value, np.dtype | numba.types.Type):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic):
            content = sha256(value.tobytes()).hexdigest()
            return f"{type(value)} {value.dtype!r} {value.shape} {value.strides} {content}"
        if isinstance(value, tuple):
            return f"{self.describe(type(value))}({', '.join(map(self.describe, value))})"
        if isinstance(value, frozenset):
            return str(sorted(map(self.describe, value)))
        if isinstance(value, Enum):
            return f"{self.describe(type(value))}.{value.name}"
        if isinstance(value, CodeType):
            counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            names = value.co_names, value.co_varnames, value.co_freevars
            constants = self.describe(value.co_consts)
            return f"{value.co_code.hex()} {value.co_exceptiontable!r} {counts} {names} {constants}"
        if isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] not in _LIBRARIES and value not in self.modules:
                self.modules.append(value)
            return f"module {value.__name__}"
        if callable(value):
            return self._describe_callable(value)
        raise UnknownCodeError(f"it reads a {type(value).__name__}")

    def _describe_callable(self, value: Any) -> str:
        name = getattr(value, "__name__", type(value).__name__)
        module = getattr(value, "__module__", None) or "numpy"  # older ufuncs name no module
        if value in _DECORATED:
            function, decorator = _DECORATED[value]
            self._called.append(function)
            if function not in self.functions:
                self.functions.append(function)
            return f"{decorator} {module}.{name}"
        if isinstance(value, type) and issubclass(value, Enum):
            members = tuple((key, member.value) for key, member in value.__members__.items())
            return f"{module}.{name} {issubclass(value, int)} {self.describe(members)}"
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return f"{module}.{name} {value._fields} {self.describe(value.__new__.__defaults__)}"
        in_library = module.partition(".")[0] in _LIBRARIES
        if in_library and getattr(sys.modules.get(module), name, None) is value:
            return f"{module}.{name}"
        raise UnknownCodeError(f"it calls {name}, which has no decorator of fd_env.compiled")


def _inputs(function: Any) -> dict[str, Any]:
    """A function's code, and the values that it reads from outside itself."""
    code, known = function.__code__, function.__globals__
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return {
        "its name": (function.__module__, function.__qualname__),
        "its code": code,
        "its defaults": (function.__defaults__, *(function.__kwdefaults__ or {}).items()),
        **{name: known[name] for name in _names(code)[0] if name in known},
        **dict(zip(code.co_freevars, cells, strict=True)),
    }


@cache
def _names(code: CodeType) -> tuple[list[str], set[str]]:
    """The globals that some code loads, and every name that it may use as an attribute."""
    loaded = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    attributes = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, str):  # for getattr
            attributes.add(constant)
        elif isinstance(constant, CodeType):
            loaded += _names(constant)[0]
            attributes |= _names(constant)[1]
    return loaded, attributes
