"""The policy of a cell in a network: what it expects to earn, less the harm it expects to do."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from fd_agents.network import InterferencePricing
from fd_agents.outcome.coupled.neighbours import LINK_INPUTS, Neighbours
from fd_agents.outcome.coupled.nodes import HARM_EXTRAS, HARM_TABLES, NOISE_INPUTS, Nodes
from fd_agents.outcome.network import Network, new_network
from fd_agents.policy import non_negative
from fd_agents.slots import Slot, View
from fd_env.config import CellConfig
from fd_env.core import Array, Bools, Floats

ACTIVITY, INTERFERENCE, HARM = "activity", "interference", "harm"
QUANTILES = 6
"""Equally likely values that stand for a node's interference in the next slot."""

_FIRST_OUTPUT = {ACTIVITY: -1.6, INTERFERENCE: 0.0, HARM: -1.5}  # 1 in 6, no change, about 0.2
_LARGEST_LOG = 80.0  # a network's outputs are cut here before exp


def _sizes(config: CellConfig) -> dict[str, tuple[int, int]]:
    """Each network's inputs and outputs. None depends on the grid or on the number of users."""
    levels = len(View(config).actions.power_levels())
    return {
        ACTIVITY: (LINK_INPUTS, 1),
        INTERFERENCE: (NOISE_INPUTS, QUANTILES),
        HARM: (HARM_TABLES * levels + HARM_EXTRAS, levels),
    }


def untrained(config: CellConfig, width: int, rng: np.random.Generator) -> dict[str, Network]:
    """The networks that training starts from."""
    return {
        name: new_network((inputs, width, width, outputs), rng, _FIRST_OUTPUT[name])
        for name, (inputs, outputs) in _sizes(config).items()
    }


class CoupledScheduler(InterferencePricing):
    """``InterferencePricing``, with learned forecasts of the interference and of the harm.

    Each cell decides from its own observations of the episode alone. It pays ``charge`` times the
    harm that it expects to do. ``step`` and ``inertia`` are those of ``BestResponse``.
    """

    def __init__(
        self,
        env: Any,
        networks: Mapping[str, Network],
        step: float = 0.2,
        charge: float = 1.1,
        inertia: float = 0.06,
    ) -> None:
        super().__init__(env, step, charge)
        for name, sizes in _sizes(self.config).items():
            if name not in networks or networks[name].sizes != sizes:
                raise ValueError(
                    f"the weights do not fit this network: they hold no {name} network for it; "
                    "train the agent in a network with the same power_levels"
                )
        self.networks, self.inertia = dict(networks), non_negative("inertia", inertia)
        self._count = 0

    def __copy__(self) -> Self:
        """The same weights, and a memory of its own."""
        return type(self)(self.config, self.networks, self.step, self.charge, self.inertia)

    def improve(self, slot: Slot, prices: Floats, backlogs: Floats, allowed: Bools) -> None:
        if len(prices) != self._count:
            self._count = len(prices)
            self.neighbours = Neighbours(self, self._count)
            self.nodes = Nodes(self._count, self.config.num_users + 1, len(self.rules.levels))
        self.neighbours.observe(slot, self.step)
        odds = self._apply(ACTIVITY, self.neighbours.inputs)[..., 0]
        self.nodes.observe(slot, self.neighbours.links, (1 + np.tanh(odds / 2)) / 2)
        super().improve(slot, prices, backlogs, allowed)

    def _apply(self, name: str, inputs: Array) -> Array:
        outputs = self.networks[name](inputs.reshape(-1, inputs.shape[-1]))
        return outputs.reshape(*inputs.shape[:-1], -1)

    def _samples(self, slot: Slot) -> Floats:
        logs = self.nodes.level + self._apply(INTERFERENCE, self.nodes.noise_inputs)
        return np.ascontiguousarray(np.expm1(logs.clip(0, _LARGEST_LOG)).swapaxes(1, 2), np.float64)

    def _charges(self, slot: Slot) -> Floats:
        logs = np.minimum(self._apply(HARM, self.nodes.harm_inputs), _LARGEST_LOG)
        harm: Floats = np.exp(logs, dtype=np.float64)
        return self.charge * harm
