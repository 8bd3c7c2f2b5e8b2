"""The short forms of a policy's entry and of its wrappers."""

from collections.abc import Mapping
from typing import Any

from fd_env.core import OptionError

_WRAPPER = "give module:Name, or with arguments {module:Name: {key: value}}"
_FLAGS = {"reward_only", "pettingzoo"}


def long_entry(entry: Any) -> Any:
    """A policy given as bare text, a type or the path of a zip file, as its keys."""
    if not isinstance(entry, str):
        return entry
    return {"name": entry, "path": entry} if entry.endswith(".zip") else {"type": entry}


def default_type(entry: Mapping[str, Any]) -> Any:
    """The type of an entry that states none."""
    return "saved" if "path" in entry else entry.get("name")


def long_wrappers(value: Any) -> list[Any]:
    """One wrapper or a list, in any spelling, as a list of ``type`` and ``params``."""
    listed = value if isinstance(value, list | tuple) else [] if value is None else [value]
    wrappers = []
    for index, one in enumerate(listed):
        if not isinstance(one, Mapping):
            one = {"type": one}
        elif "type" not in one and len(names := one.keys() - _FLAGS) == 1:
            [name] = names
            one = {"type": name, "params": one[name]} | {k: one[k] for k in one if k in _FLAGS}
        kind = one.get("type")
        if not (callable(kind) or (isinstance(kind, str) and ":" in kind)):
            raise OptionError((index,), f"{_WRAPPER}; got {listed[index]!r:.80}")
        wrappers.append(dict(one))
    return wrappers
