"""The wrappers between an agent and its cell: named, read from an env, checked, and copied.

``inference`` works out what a wrapper does when neither its class nor its entry says it.
"""

from fd_agents.wrapping.checks import check_vector_form, check_wrappers
from fd_agents.wrapping.copies import copy_onto, following
from fd_agents.wrapping.layers import is_normaliser, is_pettingzoo, names_of
from fd_agents.wrapping.named import (
    Named,
    changes_only_rewards,
    idle_env,
    masks_of,
    put_on,
    require_wrappers,
    those_that_matter,
    vector_env,
)
from fd_agents.wrapping.reading import Wrapping, config_under, require_bare, wrapping_of
from fd_agents.wrapping.spaces import check_spaces, is_per_cell
