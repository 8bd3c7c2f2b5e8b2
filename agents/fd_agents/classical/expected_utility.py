"""The scheduler that maximises expected utility given the channel reports."""

import math
from typing import Any, NamedTuple

import numpy as np

from fd_agents.classical.optimal import Optimal
from fd_agents.classical.rician import (
    QUANTILES,
    Belief,
    Tables,
    belief,
    chance_above,
    quantile,
    rician_tables,
)
from fd_agents.slots import Slot, best_of, highest, may_tie
from fd_env.channel import slot_correlation
from fd_env.compiled import inline, kernel, subroutine
from fd_env.core import HD, SIC, Bools, Floats, Ints, Record
from fd_env.radio import pair_ratios, required_sinr, utility


class _Plans(NamedTuple):
    """Planned powers and rates (2, N, choices), with all that their chances depend on."""

    radio: Record
    tables: Tables
    table: Ints
    users: int
    to_bs: float
    """The correlation of a report with the truth, between a user and the base station."""
    between_users: float
    reports: Floats
    means: Floats
    powers: Floats
    rates: Floats


@inline
def _believe(plans: _Plans, n: int, out: Floats) -> None:
    """Write the belief in each link's SNR into ``out`` (2K, 2)."""
    for link in range(2 * plans.users):
        user = link % plans.users
        scale = plans.radio.ul_scale if link < plans.users else plans.radio.dl_scale
        report, mean = plans.reports[n, user] * scale, plans.means[n, user] * scale
        out[link, 0], out[link, 1] = belief(report, mean, plans.to_bs)


@inline
def _clear_chances(plans: _Plans, beliefs: Floats, n: int, row: int, c: int) -> tuple[float, float]:
    """The chances of the uplink, and of the downlink if no uplink disturbed it."""
    radio, tails, x, y = (
        plans.radio,
        plans.tables.tails,
        plans.powers[0, n, c],
        plans.powers[1, n, c],
    )
    up, down = plans.table[row, 0], plans.users + plans.table[row, 1]
    uplink = downlink = 0.0
    if plans.rates[0, n, c] > 0.0:
        level = required_sinr(radio, plans.rates[0, n, c]) * (y * radio.inr_self + 1.0) / x
        uplink = chance_above(tails, Belief(beliefs[up, 0], beliefs[up, 1]), level)
    if plans.rates[1, n, c] > 0.0:
        level = required_sinr(radio, plans.rates[1, n, c]) / y
        downlink = chance_above(tails, Belief(beliefs[down, 0], beliefs[down, 1]), level)
    return uplink, downlink


@subroutine
def _chances(plans: _Plans, beliefs: Floats, n: int, c: int) -> tuple[float, float]:
    """The chances that a choice's rates decode: over a and b exactly, and over h by quantiles."""
    radio, tails, row = plans.radio, plans.tables.tails, c % len(plans.table)
    i, j, mode = plans.table[row, 0], plans.table[row, 1], plans.table[row, 2]
    uplink, clear = _clear_chances(plans, beliefs, n, row, c)
    need_ul = required_sinr(radio, plans.rates[0, n, c])
    need_dl = required_sinr(radio, plans.rates[1, n, c])
    if mode == HD or need_dl == 0.0 or (mode == SIC and need_ul == 0.0):
        return uplink, clear
    _, _, report = pair_ratios(radio, plans.reports[n], plans.users, i, j)
    _, _, mean = pair_ratios(radio, plans.means[n], plans.users, i, j)
    h = belief(report, mean, plans.between_users)
    b = Belief(beliefs[plans.users + j, 0], beliefs[plans.users + j, 1])
    x, y, total = plans.powers[0, n, c], plans.powers[1, n, c], 0.0
    for k in range(QUANTILES):
        udi = x * quantile(plans.tables.offsets, h, k)
        despite = need_dl * (udi + 1.0) / y
        total += chance_above(tails, b, despite)
        if mode == SIC:  # the uplink is decoded and cancelled as long as b is below this
            cancels = min((udi / need_ul - 1.0) / y, despite)
            total += max(0.0, clear - chance_above(tails, b, cancels))
    return uplink, total / QUANTILES


@kernel
def _all_chances(plans: _Plans, beliefs: Floats, out: Floats) -> None:
    for n in range(out.shape[1]):
        _believe(plans, n, beliefs)
        for c in range(out.shape[2]):
            out[0, n, c], out[1, n, c] = _chances(plans, beliefs, n, c)


@inline
def _score(
    radio: Record, rates: Floats, prices: Floats, n: int, row: int, c: int, ul: float, dl: float
) -> float:
    """Expected utility and prices earned, when the links have the chances ``ul`` and ``dl``."""
    earned = prices[0, n, row] * ul * (rates[0, n, c] > radio.min_rate)
    earned += prices[1, n, row] * dl * (rates[1, n, c] > radio.min_rate)
    return float(utility(radio, rates[0, n, c] * ul, rates[1, n, c] * dl) + earned)


@kernel
def _best_expected(
    plans: _Plans,
    usable: Floats,
    prices: Floats,
    allowed: Bools,
    keys: Ints,
    beliefs: Floats,
    scores: Floats,
    out: Ints,
) -> None:
    """Write each cell's best choice, for prices of at least 0.

    The score with an undisturbed downlink is a ceiling, so only the choices whose ceiling reaches
    the best score so far need the sum over h. The highest ceiling goes first.
    """
    radio, rows = plans.radio, len(plans.table)
    for n in range(len(out)):
        _believe(plans, n, beliefs)
        for start in range(0, len(scores), rows):
            for row in range(rows):
                c = start + row
                ul, dl = _clear_chances(plans, beliefs, n, row, c)
                ceiling = _score(radio, usable, prices, n, row, c, ul, dl)
                scores[c] = ceiling if allowed[n, c] else -np.inf
        first, best = highest(scores), -np.inf
        for turn in range(-1, len(scores)):
            c = first if turn < 0 else turn
            if turn != first and may_tie(scores[c], best):
                ul, dl = _chances(plans, beliefs, n, c)
                scores[c] = _score(radio, usable, prices, n, c % rows, c, ul, dl)
                best = max(best, scores[c])
        out[n] = best_of(scores, keys[n])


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
        self._beliefs = np.empty((2 * config.num_users, len(Belief._fields)))

    def chances(self, slot: Slot, planned: tuple[Floats, Floats]) -> Floats:
        """The chance (2, N, choices) that each planned rate gets through."""
        out = np.empty(planned[1].shape)
        _all_chances(self._plans(slot, planned), self._beliefs, out)
        return out

    def best_choices(self, slot: Slot, prices: Floats) -> Ints:
        plans = self._plans(slot, slot.planned_backoffs)
        usable, out = slot.usable(plans.rates), np.empty(len(slot.observations), np.int64)
        allowed, scores = slot.allowed(usable), np.empty(self.actions.num_choices)
        _best_expected(plans, usable, prices, allowed, slot.tie_keys, self._beliefs, scores, out)
        return out

    def _plans(self, slot: Slot, planned: tuple[Floats, Floats]) -> _Plans:
        reported = slot.number.min() >= self.config.report_delay_slots
        return _Plans(
            self.radio,
            rician_tables(),
            self.actions.table,
            self.config.num_users,
            *(self._correlations if reported else (0.0, 0.0)),
            slot.gains,
            slot.read("mean_gain"),
            *planned,
        )
