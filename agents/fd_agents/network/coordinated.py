"""What the network's schedulers share: ``Optimal``'s prices, and actions with power levels."""

from abc import abstractmethod
from typing import Any

import numpy as np

from fd_agents.classical import Optimal
from fd_agents.network.search import make_rules
from fd_agents.slots import CoupledSlot, Slot
from fd_env.config import NetworkConfig
from fd_env.core import Bools, Floats, Ints


def counted(name: str, value: int, most: int) -> int:
    """A policy's parameter that counts something, checked."""
    if isinstance(value, bool) or value not in range(1, most + 1):
        raise ValueError(f"{name} must be a whole number from 1 to {most}, got {value!r}")
    return int(value)


class Coordinated(Optimal):
    """``Optimal`` with a search over choices and power levels, in which silence is a choice too."""

    runs_in = ("network",)
    config: NetworkConfig

    def __init__(self, env: Any, step: float) -> None:
        super().__init__(env, step)
        levels = self.actions.power_levels()
        self.rules = make_rules(self.radio, self.actions.rows, levels, self.config.num_users)
        self.held: Ints = np.zeros((0, 3), np.int64)
        """Each cell's last choice and levels."""

    @abstractmethod
    def improve(self, slot: Slot, prices: Floats, backlogs: Floats, allowed: Bools) -> None:
        """Write this slot's actions into ``held``. Prices and backlogs are (N, 2K)."""

    def best_choices(self, slot: Slot, prices: Floats) -> Ints:
        assert isinstance(slot, CoupledSlot)
        count, silence = len(slot.observations), len(self.actions.table)
        if len(self.held) != count:
            self.held = np.tile([silence, 0, 0], (count, 1))
        self.held[slot.number == 0] = silence, 0, 0
        backlogs = np.broadcast_to(slot.backlogs, self.counters[0].shape).copy()
        self.improve(slot, self.counters[0], backlogs, slot.allowed_choices())
        return self.held[:, 0].copy()

    def powers(self, slot: Slot, choices: Ints) -> Floats:
        return self.rules.levels[self.held[:, 1:]]
