"""Whether an agent's spaces are those of an env, or of each cell of a network."""

from typing import Any

import gymnasium as gym

from fd_agents.wrapping.layers import is_pettingzoo
from fd_env.config import config_of
from fd_env.network_env import stacked_space

_KINDS = ("observation", "action")


def spaces_of(env: Any) -> list[gym.Space[Any]]:
    """The observation and action spaces of one env. PettingZoo's agents are stacked as rows."""
    if is_pettingzoo(env):
        agents = env.possible_agents
        own = env.observation_space(agents[0]), env.action_space(agents[0])
        return [stacked_space(space, len(agents)) for space in own]
    vector = isinstance(env, gym.vector.VectorEnv) and hasattr(env, "single_action_space")
    single = "single_" if vector else ""  # SuperSuit's vector envs state only one env's spaces
    return [getattr(env, f"{single}{kind}_space") for kind in _KINDS]


def _stated(agent: Any, env: Any) -> list[tuple[str, gym.Space[Any], gym.Space[Any]]]:
    """Each kind of space that an agent states, with the agent's space and the env's."""
    theirs = [getattr(agent, f"{kind}_space", None) for kind in _KINDS]
    pairs = zip(_KINDS, theirs, spaces_of(env), strict=True)
    return [(kind, own, ours) for kind, own, ours in pairs if isinstance(own, gym.Space)]


def is_per_cell(agent: Any, env: Any) -> bool:
    """Whether an agent states the spaces of one row of a network's, so that all cells share it."""
    stated = _stated(agent, env)
    if not stated or any(own == ours for _, own, ours in stated):
        return False
    cells = config_of(env).num_cells
    return all(stacked_space(own, cells) == ours for _, own, ours in stated)


def check_spaces(name: str, agent: Any, env: Any) -> None:
    """Refuse an agent whose spaces, where it states them, fit neither an env nor its cells."""
    for kind, theirs, ours in [] if is_per_cell(agent, env) else _stated(agent, env):
        if theirs != ours:
            here, own = (str(s) if len(str(s)) < 50 else f"shape {s.shape}" for s in (ours, theirs))
            raise ValueError(
                f"{name} does not fit this cell: it has {kind}s of {own}, the cell of {here}"
                f"{' with other limits' * (here == own)}; use the num_users, modes, actions, "
                "features and wrappers that it was trained with"
            )
