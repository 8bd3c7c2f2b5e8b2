"""What a station remembers through an episode. The learner and ``ChoiceObservation`` share it."""

import numpy as np

from fd_agents.classical.csi.filter import ChannelFilter
from fd_agents.outcome.cell.queues import QueueMemory
from fd_agents.slots import Slot, View
from fd_env.core import Bools, Ints


class Memory:
    """Of N cells. Call ``observe`` and then ``remember`` once in each slot.

    ``channel`` is None where the gains are known, and ``queues`` where the buffers are full.
    """

    def __init__(self, view: View, count: int) -> None:
        self._view, blocks = view, view.layout.blocks
        self.channel = ChannelFilter(view, count) if "served" in blocks else None
        self.queues = QueueMemory(view, count) if "backlog" in blocks else None
        self._sent = np.zeros((count, 2 * view.config.num_users))

    def observe(self, slot: Slot, fresh: Bools) -> None:
        """Take in a slot. ``fresh`` (N) marks the cells whose episode starts with it."""
        self._sent[fresh] = 0.0
        if self.channel:
            self.channel.observe(slot, fresh)
            self._sent *= (slot.read("served") > 0) | (self._sent <= self._view.config.min_rate)
        if self.queues:
            self.queues.observe(slot, fresh, self._sent)

    def remember(self, slot: Slot, choices: Ints) -> None:
        """Note the choices (N) that were made in the slot last observed."""
        if self.channel or self.queues:
            self._sent = slot.rates_of(choices)
        if self.channel:
            self.channel.remember(choices, self._sent)
