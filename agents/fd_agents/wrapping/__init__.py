"""The wrappers between an agent and its cell: read, checked, and put on another cell."""

from fd_agents.wrapping.layers import (
    ADAPTER,
    Wrapping,
    check_spaces,
    is_normaliser,
    require_bare,
    wrapping_of,
)
from fd_agents.wrapping.named import (
    Named,
    check_vector_form,
    check_wrappers,
    idle_env,
    masks_of,
    put_on,
    require_wrappers,
    those_that_matter,
    vector_env,
)

__all__ = [
    "ADAPTER",
    "Named",
    "Wrapping",
    "check_spaces",
    "check_vector_form",
    "check_wrappers",
    "idle_env",
    "is_normaliser",
    "masks_of",
    "put_on",
    "require_bare",
    "require_wrappers",
    "those_that_matter",
    "vector_env",
    "wrapping_of",
]
