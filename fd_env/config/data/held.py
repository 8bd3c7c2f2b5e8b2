"""Options that are Python objects: a channel model, its arguments, and a trace in memory.

A config is hashed, compared, copied and dumped, so each is a snapshot that is known by its content.
"""

import copy
import hashlib
import json
import pickle
import re
import sys
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import cloudpickle
import numpy as np

from fd_env.core import Array

_LABEL = re.compile(r"<.+ [0-9a-f]{16}>")


def is_label(value: Any) -> bool:
    """Whether a value is what JSON holds in place of an object."""
    return isinstance(value, str) and bool(_LABEL.fullmatch(value))


class Held:
    """A snapshot. Its label, ``<name digest>``, stands for it in JSON and in comparisons."""

    def __init__(self, name: str, digest: str) -> None:
        self._label = f"<{name} {digest[:16]}>"

    def __repr__(self) -> str:
        return self._label

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Held) and self._label == other._label

    def __hash__(self) -> int:
        return hash(self._label)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class HeldArrays(Held):
    """Named arrays."""

    def __init__(self, arrays: Mapping[Any, Any]) -> None:
        self.arrays: dict[str, Array] = {}
        digest = hashlib.sha256()
        for name in sorted(arrays, key=str):
            try:
                array = np.array(arrays[name], order="C")
            except ValueError:
                raise ValueError(f"{name} has rows of different lengths") from None
            array.flags.writeable = False
            self.arrays[str(name)] = array
            digest.update(repr((name, array.dtype.str, array.shape)).encode())
            digest.update(array.tobytes())
        super().__init__("arrays", digest.hexdigest())


class HeldObject(Held):
    """An object or a class. It is unpickled only when used, so a saved agent loads without it."""

    def __init__(self, given: Any) -> None:
        kind = given if isinstance(given, type) else type(given)
        try:
            self._value, self._pickled = copy.deepcopy(given), cloudpickle.dumps(given)
        except Exception as error:  # whatever the user's own state raises
            raise ValueError(
                f"cannot copy this {kind.__name__} ({error}); give it as 'module:Class' with "
                "channel_params, so that each env builds its own"
            ) from None
        digest = hashlib.sha256(_with_code(given, kind)).hexdigest()
        super().__init__(f"{kind.__module__}.{kind.__qualname__}", digest)

    @property
    def value(self) -> Any:
        """The copy that was made when the option was given."""
        if self._value is None:
            self._value = pickle.loads(self._pickled)
        return self._value

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_value": None}


def _with_code(given: Any, kind: type) -> bytes:
    """A pickle that holds the code of the user's classes too, where a plain one only names them."""
    names = {base.__module__ for base in kind.__mro__}
    names -= cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if _may_be_edited(name)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(given))
    except Exception:  # the code uses something that has no pickle, so it is like no other
        return uuid.uuid4().bytes
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _may_be_edited(module: str) -> bool:
    file, top = getattr(sys.modules.get(module), "__file__", None), module.partition(".")[0]
    if file is None or top == "fd_env" or top in sys.stdlib_module_names:
        return False
    return not {"site-packages", "dist-packages"} & {*Path(file).parts}


class Params(dict[str, Any]):
    """Keyword arguments of plain data, which can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def __str__(self) -> str:
        return json.dumps(self, ensure_ascii=False)
