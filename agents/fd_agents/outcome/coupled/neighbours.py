"""What a cell remembers of each link of its neighbours, from which it guesses who sends next."""

from typing import NamedTuple

import numpy as np

from fd_agents.classical import Optimal, reprice
from fd_agents.slots import Slot, View
from fd_env.compiled import boxed, inline, kernel
from fd_env.core import Array, Floats, Record
from fd_env.radio import rate

# A link's row. Up to SINCE it is as of the last slot in which the link was sent.
POWER, SINR, SINR_CHANGE, GAIN, SINCE, RUN, FAST_USE, SLOW_USE = range(8)
LINK_INPUTS = 24

_FAST, _SLOW = 0.15, 0.02  # the newest slot's share in two running means of a link's use
_BLUR = 1.25  # a victim's SINR is taken 1 dB up and down, which smooths a rate table's steps
_LEAD = 3.0  # twice a price's lead over another is cut here


class Heard(NamedTuple):
    """N cells' observations of their Q neighbours in the last slot."""

    powers: Floats
    """(N, Q, 2K)."""
    signals: Floats
    sinrs: Floats
    """(N, Q, 2)."""
    inr_from: Floats
    inr_to: Floats
    """(N, Q, 2, K + 1)."""
    sent: Floats
    """(N, K + 1): the power of each of the cell's own nodes."""


class Links(NamedTuple):
    """Of each link (N, Q, 2K) of the neighbours."""

    rows: Array
    prices: Floats
    harms: Array
    """(..., K + 1, levels): what each node at each level would have cost it when it last sent."""
    noises: Array
    """(..., K + 1): what its transmitter puts on each node, at the power that it last had."""


class _Victim(NamedTuple):
    weight: float
    price: float
    signal: float
    sinr: float


@inline
def _worth(radio: Record, victim: _Victim, noise: float) -> float:
    ratio = victim.signal / noise
    low, high = rate(radio, ratio * (1 / _BLUR)), rate(radio, ratio * _BLUR)
    served = (0.5 if low > radio.min_rate else 0.0) + (0.5 if high > radio.min_rate else 0.0)
    return 0.5 * victim.weight * (low + high) + victim.price * served


@inline
def _assess(
    radio: Record, levels: Floats, victim: _Victim, reach: Floats, sent: Floats, out: Array
) -> None:
    """Write what each node would cost a victim at each level, if it alone sent in its cell."""
    noise = victim.signal / victim.sinr
    for node in range(len(reach)):
        noise -= reach[node] * sent[node]
    noise = max(noise, 1.0)
    whole = _worth(radio, victim, noise)
    for node in range(len(reach)):
        for level in range(len(levels)):
            out[node, level] = whole - _worth(radio, victim, noise + levels[level] * reach[node])


@kernel
def _remember(radios: Array, levels: Floats, heard: Heard, logs: Array, links: Links) -> None:
    """Take in the last slot. ``logs`` (N, Q, 2) are its SINRs as they are observed."""
    radio, users = radios[0], heard.sent.shape[1] - 1
    for n in range(len(logs)):
        for q in range(logs.shape[1]):
            for link in range(2 * users):
                row, power, d = links.rows[n, q, link], heard.powers[n, q, link], int(link >= users)
                on = 1.0 if power > 0.0 and heard.sinrs[n, q, d] > 0.0 else 0.0
                row[FAST_USE] += _FAST * (on - row[FAST_USE])
                row[SLOW_USE] += _SLOW * (on - row[SLOW_USE])
                if on:
                    row[SINR_CHANGE] = logs[n, q, d] - row[SINR] if row[RUN] else 0.0
                    row[POWER], row[SINR] = power, logs[n, q, d]
                    row[GAIN] = heard.signals[n, q, d] / power
                    weight, price = radio.rho if d else 1 - radio.rho, links.prices[n, q, link]
                    victim = _Victim(weight, price, heard.signals[n, q, d], heard.sinrs[n, q, d])
                    reach, harms = heard.inr_to[n, q, d], links.harms[n, q, link]
                    _assess(radio, levels, victim, reach, heard.sent[n], harms)
                row[SINCE], row[RUN] = (row[SINCE] + 1) * (1 - on), (row[RUN] + 1) * on
                for node in range(users + 1 if on or d else 0):  # a station is always heard
                    links.noises[n, q, link, node] = row[POWER] * heard.inr_from[n, q, d, node]


@inline
def _squashed(value: float, knee: float) -> float:
    return 2 * value / (value + knee)


@kernel
def _describe(links: Links, logs: Array, out: Array) -> None:
    """Write each link's inputs, scaled to lie near -1 to 1. docs/network-learning.md lists them.

    ``logs`` (N, Q, 2K, 3) are its last gain, its mean gain and its receiver's interference. Its
    *twin* is its user's other link, and the *holder* is the link last sent in its direction.
    """
    users = out.shape[2] // 2
    for n in range(len(out)):
        for q in range(out.shape[1]):
            rows, prices, gains = links.rows[n, q], links.prices[n, q], logs[n, q]
            for d in range(2):
                first, top, waiting, best, holder = d * users, 0.0, 0.0, 0.0, -1
                for link in range(first, first + users):
                    if rows[link, RUN]:
                        holder = link
                    else:
                        top = max(top, prices[link])
                        waiting += prices[link] / users
                        best = max(best, gains[link, 0] - gains[link, 2])
                for link in range(first, first + users):
                    row, to, twin = rows[link], out[n, q, link], rows[link + users - 2 * first]
                    to[0], to[1], to[2] = 2 * d - 1, 2 * (row[RUN] > 0), twin[RUN] > 0
                    to[3], to[4] = _squashed(row[RUN], 4.0), _squashed(row[SINCE], 10.0) - 1
                    to[5], to[6] = 3 * row[FAST_USE], 4 * row[SLOW_USE]
                    to[7], to[8] = row[POWER], 2 * row[SINR] - 1
                    to[9], to[10] = 2 * gains[link, 0] - 2, 2 * gains[link, 1] - 2
                    to[11], to[12] = 2 * gains[link, 2] - 1, _squashed(prices[link], 1.0) - 1
                    to[13] = min(max(2 * (prices[link] - top), -_LEAD), _LEAD)
                    to[14], to[15] = _squashed(waiting, 1.0) - 1, 2 * best - 2
                    to[16] = _squashed(twin[SINCE], 10.0) - 1
                    to[17] = 2 * gains[link + users - 2 * first, 0] - 2
                    held = rows[max(holder, 0)]
                    on = 1.0 if holder >= 0 else 0.0
                    to[18], to[19] = on * 2 * held[SINR] - 1, on * 8 * held[SINR_CHANGE]
                    to[20], to[21] = on * _squashed(held[RUN], 4.0), on * held[POWER]
                    lead = prices[link] - prices[max(holder, 0)] * on
                    to[22], to[23] = min(max(2 * lead, -_LEAD), _LEAD), 2 - 2 * on


class Neighbours:
    """The memory of N cells. Each row is made from that cell's observations alone."""

    def __init__(self, view: View, count: int) -> None:
        self._view, self._levels = view, view.actions.power_levels()
        users = view.config.num_users
        shape = count, view.layout.blocks["inr_to"].shape(users)[0], 2 * users
        self._counters = np.zeros((Optimal.num_counters, shape[0] * shape[1], shape[2]))
        self._radios = boxed(view.radio)
        self.links = Links(
            np.zeros((*shape, SLOW_USE + 1), np.float32),
            self._counters[0].reshape(shape),
            np.zeros((*shape, users + 1, len(self._levels)), np.float32),
            np.zeros((*shape, users + 1), np.float32),
        )
        self.inputs = np.zeros((*shape, LINK_INPUTS), np.float32)

    def observe(self, slot: Slot, step: float) -> None:
        """Take in a slot. The neighbours are taken to move their prices by ``step``."""
        config, (count, others, _) = self._view.config, self.links.prices.shape
        users, shape = config.num_users, (count, others, 2, -1)
        if (fresh := slot.number == 0).any():
            for part in self.links:
                part[fresh] = 0.0
            self._counters[:, fresh.repeat(others)] = 0.0

        def shown(name: str) -> Array:
            return slot.observations[:, self._view.layout.slices[name]].reshape(count, others, -1)

        own, powers = slot.read("last_power"), slot.read("neighbour_last_power").reshape(shape)
        delivered = slot.read("neighbour_last_rate").reshape(shape) > config.min_rate
        served = ((powers > 0) & delivered).reshape(count * others, -1).astype(np.float64)
        reprice(
            step, config.episode_slots, (slot.number - 1).repeat(others), served, self._counters
        )
        self._counters[2] = slot.demands.repeat(others, axis=0)
        heard = Heard(
            powers.reshape(count, others, -1),
            slot.read("neighbour_last_signal").reshape(shape[:3]),
            slot.read("neighbour_last_sinr").reshape(shape[:3]),
            slot.read("inr_from").reshape(shape),
            slot.read("inr_to").reshape(shape),
            np.column_stack([own[:, users:].sum(axis=1), own[:, :users]]),
        )
        _remember(
            self._radios, self._levels, heard, shown("neighbour_last_sinr").copy(), self.links
        )
        logs, noise = (
            np.empty((count, others, 2 * users, 3), np.float32),
            shown("neighbour_mean_interference"),
        )
        logs[..., 0] = np.log10(1 + self.links.rows[..., GAIN]) / 2
        logs[..., 1] = np.tile(shown("neighbour_mean_snr"), 2)
        logs[:, :, :users, 2], logs[:, :, users:, 2] = noise[..., :1], noise[..., 1:]
        _describe(self.links, logs, self.inputs)
