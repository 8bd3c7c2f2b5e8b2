"""How many cells fit in a batch."""

import numpy as np

from fd_env.config.cell import CellConfig
from fd_env.config.frame_options import queue_room
from fd_env.core import num_gains

MAX_ENVS = 65_536
_MAX_NUMBERS = 100_000_000  # held for a batch, besides its block of gains


def check_size(config: CellConfig, count: int) -> None:
    """Refuse a batch that would not fit in a few gigabytes."""
    cells = config.num_cells
    gains = num_gains(config.num_nodes - 1)
    numbers = gains * (8 + config.report_delay_slots)
    moments = config.episode_slots // config.update_slots
    numbers += gains * 4 * (moments - 1)
    if config.fading != "rayleigh":  # the weights and one run of Jakes's fading
        numbers += gains * 256
    if config.has_queues:
        each = 6 if config.has_frames else 1
        numbers += cells * (config.num_users * (queue_room(config) * each + 512) + 2048)
    most = min(MAX_ENVS // cells, max(1, _MAX_NUMBERS // numbers))
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= most:
        raise ValueError(f"num_envs must be from 1 to {most} for this cell, got {count!r}")
