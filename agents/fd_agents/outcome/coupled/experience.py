"""An episode of training in networks. It reads the cells' observations alone, and loads torch."""

from collections.abc import Mapping

import numpy as np

from fd_agents.outcome.coupled.neighbours import RUN
from fd_agents.outcome.coupled.scheduler import ACTIVITY, HARM, INTERFERENCE, CoupledScheduler
from fd_agents.outcome.fitting import Examples, log_loss, log_mean_loss, quantile_loss
from fd_agents.outcome.network import Network
from fd_agents.slots import Slot
from fd_env.config import CellConfig
from fd_env.core import Array, Bools, Floats

LOSSES = {ACTIVITY: log_loss, INTERFERENCE: quantile_loss, HARM: log_mean_loss}

_KEPT_LINKS, _KEPT_NODES = 400_000, 200_000  # examples of an episode: about what one fit draws


class Listener(CoupledScheduler):
    """Keeps some of what it saw in one episode of each env.

    It need not explore: a cell's next observation tells what each of its nodes heard, and what each
    would have harmed at any level.
    """

    def __init__(
        self, config: CellConfig, networks: Mapping[str, Network], rng: np.random.Generator
    ) -> None:
        super().__init__(config, networks)
        self._rng = rng
        self._found: dict[str, list[Examples]] = {name: [] for name in LOSSES}

    def examples(self, tested: CellConfig) -> dict[str, Examples]:
        """By network. Each slot's labels are in the cell's next observation."""
        return {
            name: Examples(*map(np.concatenate, zip(*found, strict=True)))
            for name, found in self._found.items()
        }

    def improve(self, slot: Slot, prices: Floats, backlogs: Floats, allowed: Bools) -> None:
        if not slot.number[0]:
            super().improve(slot, prices, backlogs, allowed)
            return
        links = self._some(self.neighbours.inputs, _KEPT_LINKS)
        nodes = self._some(self.nodes.level, _KEPT_NODES)
        asked = self.neighbours.inputs[links], self.nodes.noise_inputs[nodes]
        harm_inputs, before = self.nodes.harm_inputs[nodes], self.nodes.level[nodes]
        super().improve(slot, prices, backlogs, allowed)
        sent = (self.neighbours.links.rows[links][:, RUN, None] > 0).astype(np.float32)
        self._found[ACTIVITY].append(Examples(asked[0], sent))
        self._found[INTERFERENCE].append(Examples(asked[1], self.nodes.level[nodes] - before))
        self._found[HARM].append(Examples(harm_inputs, self.nodes.harm[nodes]))

    def _some(self, rows: Array, kept: int) -> tuple[Array, ...]:
        """Random places among all axes but the last: this slot's part of ``kept``."""
        count = min(-(-kept // self.config.episode_slots), rows[..., 0].size)
        return tuple(self._rng.integers(size, size=count) for size in rows.shape[:-1])
