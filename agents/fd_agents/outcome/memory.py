"""What a station remembers through an episode. The learner and the wrappers share it."""

import numpy as np

from fd_agents.outcome import beliefs
from fd_agents.outcome.inputs import NUM_INPUTS, describe
from fd_agents.outcome.queues import QueueMemory
from fd_agents.outcome.stakes import Plans
from fd_agents.slots import Slot, View
from fd_env.core import Array, Bools, Ints


class ChannelMemory:
    """Beliefs in the gains of N cells, for a cell in which a rate can be lost."""

    def __init__(self, view: View, count: int) -> None:
        self._view, self.beliefs = view, beliefs.new_beliefs(count, view.config.num_users)
        self._scratch = np.empty(len(self.beliefs.squares), np.float32)
        self._choices = np.zeros(count, np.int64)
        self.acks: Array = np.full((count, 2), np.nan, np.float32)
        """Whether the last slot's uplink and downlink got through; NaN where nothing says."""

    def observe(self, slot: Slot, fresh: Bools, sent: Array) -> None:
        """Take in a slot. ``sent`` (N, 2K) are the rates that the last one tried."""
        view, count, users = self._view, len(fresh), self._view.config.num_users
        # A link that sent no more than min_rate is not served whatever became of it.
        asked = (sent > view.config.min_rate).reshape(count, 2, users)
        served = (asked & (slot.read("served") > 0).reshape(asked.shape)).any(axis=2)
        self.acks = np.where(asked.any(axis=2), served, np.nan).astype(np.float32)
        if asked.any():
            beliefs.acknowledge(self.beliefs, self._plans, self._choices, self.acks, self._scratch)
        if fresh.any():
            beliefs.forget(self.beliefs, fresh)
        known = slot.gains, slot.read("mean_gain")
        beliefs.advance(self.beliefs, *known, self._scratch)
        self._plans: Plans = Plans(
            view.radio, view.actions.table, users, *known, *slot.planned_backoffs
        )

    def inputs(self, cells: Ints, choices: Ints) -> Array:
        """The inputs (M, NUM_INPUTS) of M choices, each in its cell. Nothing checks the numbers."""
        out = np.zeros((len(cells), NUM_INPUTS), np.float32)
        describe(self.beliefs, self._plans, cells, choices, self._scratch, out)
        return out

    def remember(self, choices: Ints) -> None:
        """The choices (N) whose acknowledgements the next slot brings."""
        self._choices = choices.copy()


class Memory:
    """Of N cells. Call ``observe`` and then ``remember`` once in each slot.

    ``channel`` is None where the gains are known, and ``queues`` where the buffers are full.
    """

    def __init__(self, view: View, count: int) -> None:
        self._view, blocks = view, view.layout.blocks
        self.channel = ChannelMemory(view, count) if "served" in blocks else None
        self.queues = QueueMemory(view, count) if "backlog" in blocks else None
        self._sent = np.zeros((count, 2 * view.config.num_users))

    def observe(self, slot: Slot, fresh: Bools) -> None:
        """Take in a slot. ``fresh`` (N) marks the cells whose episode starts with it."""
        self._sent[fresh] = 0.0
        if self.channel:
            self.channel.observe(slot, fresh, self._sent)
            self._sent *= (slot.read("served") > 0) | (self._sent <= self._view.config.min_rate)
        if self.queues:
            self.queues.observe(slot, fresh, self._sent)

    def remember(self, slot: Slot, choices: Ints) -> None:
        """Note the choices (N) that were made in the slot last observed."""
        if self.channel or self.queues:
            self._sent = slot.rates_of(choices)
        if self.channel:
            self.channel.remember(choices)
