"""The wrappers between an agent and its cell: read, checked, and put on another cell."""

from fd_agents.wrapping.layers import (
    ADAPTER,
    Wrapping,
    check_spaces,
    is_normaliser,
    require_bare,
    wrapping_of,
)

__all__ = ["ADAPTER", "Wrapping", "check_spaces", "is_normaliser", "require_bare", "wrapping_of"]
