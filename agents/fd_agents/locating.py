"""What a ``module:Name`` stands for."""

from importlib import import_module
from typing import Any

from fd_agents.extras import MissingExtraError


def locate(reference: str) -> Any:
    """The class or function, imported."""
    module, _, name = reference.partition(":")
    try:
        return getattr(import_module(module), name)
    except MissingExtraError:
        raise
    except (ImportError, AttributeError, SyntaxError, TypeError, ValueError) as error:
        raise ValueError(
            f"cannot load {reference}: {error}; put the module beside the experiment file, "
            "list it under files, or install it"
        ) from None
