"""A slot of N networks: what every node hears of the other cells, and the rates that follow.

Arrays of cells have a row for each of the N * C cells, network by network.
"""

from typing import NamedTuple

import numpy as np

from fd_env.compiled import inline, kernel
from fd_env.core import Array, Floats, Ints, Record
from fd_env.features import DEMAND, PRICE
from fd_env.radio import Pair, among_others, pair_ratios, pair_sinrs, rate, utility


class Air(NamedTuple):
    """One slot's gains, and what is sent over them."""

    radio: Array
    """A record in an array of one, which these kernels write to."""
    inr_self: float
    columns: Array
    cross_scales: Floats
    all_gains: Floats
    gains: Floats
    slots: Array
    interference: Floats
    """From the other cells, at each node (N * C, K + 1), over its noise."""


@inline
def heard(air: Air, n: int, sender: int, receiver: int) -> float:
    """One node of network n at full power, over the noise at a node of another cell."""
    gain = air.all_gains[n, air.columns[sender, receiver]]
    return float(gain * air.cross_scales[sender, receiver])


@inline
def _sinrs(air: Air, cell: int, at_bs: float, at_user: float) -> tuple[float, float]:
    radio, slot, users = air.radio[0], air.slots[cell], air.interference.shape[1] - 1
    a, b, h = pair_ratios(radio, air.gains[cell], users, slot.ul_user, slot.dl_user)
    pair = among_others(radio, air.inr_self, Pair(slot.mode, a, b, h, 1.0), at_bs, at_user)
    return pair_sinrs(radio, pair, slot.p_ul, slot.p_dl)


@inline
def _radiate(air: Air, n: int, sender: int, power: float, out: Floats) -> None:
    gains, columns, scales = air.all_gains[n], air.columns[sender], air.cross_scales[sender]
    for receiver in range(len(out) if power > 0.0 else 0):
        out[receiver] += power * scales[receiver] * gains[columns[receiver]]


@kernel
def transmit_all(
    air: Air, rows: Ints, choices: Ints, powers: Floats, by_network: Floats, sinrs: Floats
) -> None:
    """Fill the slots, the interference and the SINRs. ``by_network`` is the interference again."""
    radio, size = air.radio[0], air.interference.shape[1]
    cells = len(choices) // len(by_network)
    for n in range(len(by_network)):
        by_network[n, :] = 0.0
        for c in range(cells):
            cell = n * cells + c
            slot, row = air.slots[cell], rows[choices[cell]]
            slot.ul_user, slot.dl_user, slot.mode = row[0], row[1], row[2]
            slot.p_ul = powers[cell, 0] if slot.ul_user >= 0 else 0.0
            slot.p_dl = powers[cell, 1] if slot.dl_user >= 0 else 0.0
            _radiate(air, n, c * size + 1 + slot.ul_user, slot.p_ul, by_network[n])
            _radiate(air, n, c * size, slot.p_dl, by_network[n])
    for cell in range(len(choices)):
        slot, noise = air.slots[cell], air.interference[cell]
        sinrs[cell, 0], sinrs[cell, 1] = _sinrs(air, cell, noise[0], noise[1 + slot.dl_user])
        slot.rate_ul, slot.rate_dl = rate(radio, sinrs[cell, 0]), rate(radio, sinrs[cell, 1])


@inline
def _for_serving(step: float, price: float, demand: float) -> float:
    """How much higher a cell's reward is if this link is served."""
    missed, served = price + step * demand, max(0.0, price + step * (demand - 1.0))
    return (missed * missed - served * served) / (2.0 * step) if step > 0.0 else 0.0


@inline
def _worth(
    radio: Record, step: float, links: Floats, backlogs: Floats, slot: Record, ul: float, dl: float
) -> float:
    """The part of a cell's reward that depends on its SINRs. ``links`` are its ledger's rows."""
    up, down = max(slot.ul_user, 0), len(backlogs) // 2 + slot.dl_user
    rate_ul, rate_dl = min(rate(radio, ul), backlogs[up]), min(rate(radio, dl), backlogs[down])
    worth = utility(radio, rate_ul, rate_dl)
    if rate_ul > radio.min_rate:
        worth += _for_serving(step, links[PRICE, up], links[DEMAND, up])
    if rate_dl > radio.min_rate:
        worth += _for_serving(step, links[PRICE, down], links[DEMAND, down])
    return worth


@kernel
def find_costs(air: Air, step: float, links: Floats, backlogs: Floats, out: Floats) -> None:
    """Write how much more the others would earn in this slot if each cell (N, C) were silent."""
    radio, size, cells = air.radio[0], air.interference.shape[1], out.shape[1]
    out[:, :] = 0.0
    for victim in range(len(air.slots)):
        n, bs = victim // cells, victim % cells * size
        slot, noise, accounts = air.slots[victim], air.interference[victim], links[:, victim]
        user = bs + 1 + slot.dl_user
        ul, dl = _sinrs(air, victim, noise[0], noise[1 + slot.dl_user])
        now = _worth(radio, step, accounts, backlogs[victim], slot, ul, dl)
        for c in range(cells):
            sent = air.slots[n * cells + c]
            at_bs, at_user = noise[0], noise[1 + slot.dl_user]
            for sender, power in ((c * size + 1 + sent.ul_user, sent.p_ul), (c * size, sent.p_dl)):
                at_bs -= power * heard(air, n, sender, bs)
                at_user -= power * heard(air, n, sender, user)
            ul, dl = _sinrs(air, victim, np.maximum(at_bs, 0.0), np.maximum(at_user, 0.0))
            out[n, c] += _worth(radio, step, accounts, backlogs[victim], slot, ul, dl) - now
