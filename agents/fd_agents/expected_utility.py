"""The scheduler that maximises expected utility given the channel reports."""

import math
from typing import Any

import numpy as np

from fd_agents.optimal import Optimal
from fd_agents.rician import QUANTILES, Belief, belief, chance_above, quantile, rician_tables
from fd_agents.slot import Slot
from fd_agents.ties import argmax
from fd_env.arrays import Floats, Ints, Record
from fd_env.compiled import inline, kernel
from fd_env.fading import slot_correlation
from fd_env.rates import HD, SIC, required_sinr
from fd_env.transmission import pair_ratios

Tables = tuple[Floats, Floats]


@inline
def _downlink_chance(
    tables: Tables, mode: int, b: Belief, h: Belief, x: float, y: float, needs: tuple[float, float]
) -> float:
    """The chance that the downlink decodes, over b exactly and over h by its quantiles."""
    tails, offsets = tables
    clean = chance_above(tails, b, needs[1] / y)
    if mode == HD or (mode == SIC and needs[0] == 0.0):
        return clean
    total = 0.0
    for k in range(QUANTILES):
        udi = x * quantile(offsets, h, k)
        despite = needs[1] * (udi + 1.0) / y
        total += chance_above(tails, b, despite)
        if mode == SIC:  # the uplink is decoded and cancelled as long as b is below this
            cancels = min((udi / needs[0] - 1.0) / y, despite)
            total += max(0.0, clean - chance_above(tails, b, cancels))
    return total / QUANTILES


@kernel
def _chances(
    radio: Record,
    tables: Tables,
    table: Ints,
    users: int,
    correlations: tuple[float, float],
    known: tuple[Floats, Floats],
    planned: tuple[Floats, Floats],
    out: Floats,
) -> None:
    """The chance (2, N, choices) that each planned rate gets through."""
    (reports, means), (powers, rates) = known, planned
    for n in range(len(reports)):
        for c in range(len(table)):
            i, j, mode = table[c, 0], table[c, 1], table[c, 2]
            a, b, h = pair_ratios(radio, reports[n], users, i, j)
            mean_a, mean_b, mean_h = pair_ratios(radio, means[n], users, i, j)
            x, y = powers[0, n, c], powers[1, n, c]
            needs = (required_sinr(radio, rates[0, n, c]), required_sinr(radio, rates[1, n, c]))
            if needs[0] > 0.0:
                level = needs[0] * (y * radio.inr_self + 1.0) / x
                out[0, n, c] = chance_above(tables[0], belief(a, mean_a, correlations[0]), level)
            if needs[1] > 0.0:
                beliefs = belief(b, mean_b, correlations[0]), belief(h, mean_h, correlations[1])
                out[1, n, c] = _downlink_chance(tables, mode, beliefs[0], beliefs[1], x, y, needs)


class ExpectedUtility(Optimal):
    """``Optimal`` in expectation: it picks the back-off too, from each rate's chance to decode.

    It knows the cell's fading and report model, and uses the latest report only.
    """

    def __init__(self, env: Any, step: float = 1.0) -> None:
        super().__init__(env, step)
        config = self.config
        if "served" not in self.layout.blocks:
            raise ValueError("channels are known exactly in this cell, so use Optimal")
        ageing = slot_correlation(config) ** config.report_delay_slots
        fresh = ageing * math.sqrt(1 - config.report_error)
        self._correlations = (fresh, fresh if config.udi_knowledge == "full" else 0.0)

    def chances(self, slot: Slot, planned: tuple[Floats, Floats]) -> Floats:
        """The chance (2, N, choices) that each planned rate gets through."""
        reported = slot.number.min() >= self.config.report_delay_slots
        out = np.zeros_like(planned[1])
        _chances(
            self.radio,
            rician_tables(),
            self.actions.table,
            self.config.num_users,
            self._correlations if reported else (0.0, 0.0),
            (slot.gains, slot.read("mean_gain")),
            planned,
            out,
        )
        return out

    def best_choices(self, slot: Slot, prices: Floats) -> Ints:
        scores, all_rates = [], []
        for margin in self.margins:
            planned = slot.plan(margin)
            rates, chances = slot.usable(planned[1]), self.chances(slot, planned)
            earned = (prices * chances * (rates > self.config.min_rate)).sum(axis=0)
            scores.append(slot.utility(rates * chances) + earned)
            all_rates.append(rates)
        allowed = slot.allowed(np.concatenate(all_rates, axis=2))
        return argmax(np.where(allowed, np.hstack(scores), -np.inf), slot.tie_keys)
