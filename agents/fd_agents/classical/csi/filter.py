"""The filter of the gains, as a policy drives it from slot to slot."""

import numpy as np

from fd_agents.classical.csi.beliefs import acknowledge, advance, forget, new_beliefs
from fd_agents.classical.csi.thresholds import Plans
from fd_agents.slots import Slot, View
from fd_env.core import Array, Bools, Floats, Ints


class ChannelFilter:
    """Of N cells in which a rate can be lost. In each slot, ``observe`` and then ``remember``."""

    plans: Plans
    """What each choice would send in the slot last observed."""

    def __init__(self, view: View, count: int) -> None:
        self._view, self.beliefs = view, new_beliefs(count, view.config.num_users)
        self._choices = np.zeros(count, np.int64)
        self._awaited = np.zeros((count, 2, view.config.num_users), bool)
        self.scratch = np.empty(len(self.beliefs.bins), np.float32)
        self.acks: Array = np.full((count, 2), np.nan, np.float32)
        """Whether the last slot's uplink and downlink got through; NaN where nothing says."""

    def observe(self, slot: Slot, fresh: Bools) -> None:
        """Take in a slot. ``fresh`` (N) marks the cells whose episode starts with it."""
        view, awaited = self._view, self._awaited
        awaited[fresh] = False
        acked = (awaited & (slot.read("served") > 0).reshape(awaited.shape)).any(axis=2)
        self.acks = np.where(awaited.any(axis=2), acked, np.nan).astype(np.float32)
        if awaited.any():
            acknowledge(self.beliefs, self.plans, self._choices, self.acks, self.scratch)
        if fresh.any():
            forget(self.beliefs, fresh)
        known = slot.gains, slot.read("mean_gain")
        advance(self.beliefs, *known, self.scratch)
        users = view.config.num_users
        self.plans = Plans(view.radio, view.actions.table, users, *known, *slot.planned_backoffs)

    def remember(self, choices: Ints, rates: Floats) -> None:
        """Note the choices (N) that were made, and the rates (N, 2K) that they try."""
        self._choices = choices.copy()
        # A link that sends no more than min_rate is not served whatever becomes of it.
        self._awaited = (rates > self._view.config.min_rate).reshape(self._awaited.shape)
