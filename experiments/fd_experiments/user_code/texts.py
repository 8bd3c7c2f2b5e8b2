"""The strings inside plain data."""

from collections.abc import Callable
from typing import Any


def map_texts(value: Any, function: Callable[[str], Any]) -> Any:
    """A value with a function applied to its strings, at any depth."""
    if type(value) is dict:
        return {key: map_texts(item, function) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map_texts(item, function) for item in value)
    return function(value) if isinstance(value, str) else value
