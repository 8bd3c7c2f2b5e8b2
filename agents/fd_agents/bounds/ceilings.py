"""The tightest proved limit that FDCell has on the objective of an episode."""

from typing import Any, NamedTuple

from fd_agents.bounds.dual import upper_bound
from fd_agents.bounds.frames import frame_ceiling
from fd_agents.bounds.queues import queue_ceiling
from fd_agents.bounds.scope import ceiling_coverage, check_episode, lacks_ceiling
from fd_agents.bounds.windows import window_ceiling
from fd_env.config import config_of


class Ceiling(NamedTuple):
    """No schedule of those that ``covers`` describes has a larger ``objective``."""

    objective: float
    covers: str


def ceiling(env: Any, seed: int) -> Ceiling:
    """The ceiling of the episode that ``env.reset(seed=seed)`` starts.

    With queues it holds for every schedule, and otherwise with windows for those that meet every
    quota. In any other cell it is ``upper_bound``.
    """
    config = config_of(env)
    check_episode(config, seed)
    if lacks_ceiling(config):
        raise ValueError("a network with queues or windows has no ceiling; use a single cell")
    if config.has_frames:
        objective = frame_ceiling(config, int(seed))
    elif config.has_queues:
        objective = queue_ceiling(config, int(seed))
    elif config.window_slots is not None:
        objective = window_ceiling(config, int(seed), config.window_slots)
    else:
        objective = upper_bound(config, seed).utility
    return Ceiling(objective, str(ceiling_coverage(config)))
