"""A hand-written scheduler for a network. Enter it in the leaderboard from this folder with

fdcell leaderboard network network_scheduler:Polite
"""

import numpy as np

from fd_agents import Policy


class Polite(Policy):
    """Takes the choice that earns the most, less the rate that it would cost the neighbours.

    Arrays have a row for each of N cells, which have K users and observe Q neighbours each.
    """

    runs_in = ("network",)
    num_counters = 1  # for each link a price, which rises while it lacks air-time

    def __init__(self, env, step=2.0, charge=4.0, inertia=2.0):
        super().__init__(env)
        self.step, self.charge, self.inertia = step, charge, inertia

    def choose(self, slot):
        prices, served = self.counters[0], slot.read("served")
        prices[:] = np.maximum(prices + self.step * (slot.demands - served), 0)
        weights = np.broadcast_to(slot.utility_weights, prices.shape)
        # A bonus for the links just served keeps the interference steady for the neighbours.
        scores = slot.weighted(weights, prices + self.inertia * served)
        scores -= self.charge * self.cost(slot)
        silence = scores.shape[1]  # the choice after all others
        return np.where(scores.max(axis=1) > 0, slot.best(scores), silence)

    def cost(self, slot):
        """What each choice (N, choices) would take from the links that the neighbours last used."""
        signal, sinr = slot.shaped("neighbour_last_signal"), slot.shaped("neighbour_last_sinr")
        noise = np.divide(signal, sinr, out=np.full_like(signal, np.inf), where=sinr > 0)
        # inr_to is (N, Q, 2, K + 1): our station and our users, at a neighbour's two receivers.
        rise = (slot.shaped("inr_to") / noise[..., None]).sum(axis=(1, 2))
        by_link = np.concatenate([rise[:, 1:], rise[:, :1].repeat(self.config.num_users, 1)], 1)
        powers, _ = slot.planned
        return np.log2(1 + (powers * slot.by_choice(by_link)).sum(axis=0))
