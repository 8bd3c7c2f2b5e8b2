"""A finite first-in, first-out queue for each link, counted in whole bits."""

import math
from collections.abc import Sequence

import numpy as np

from fd_env.arrays import Array, Floats, Ints
from fd_env.compiled import inline, kernel
from fd_env.config import CellConfig
from fd_env.fairness import DEMAND, Ledger
from fd_env.features.arrivals import Arrivals
from fd_env.features.feature import Feature
from fd_env.links import by_choice
from fd_env.scales import SQUASH_LIMIT, Block, squash_all
from fd_env.seeding import Episode

_BITS, _HEAD, _PACKETS, _ARRIVED, _SENT, _DROPPED = range(6)
_BACKLOG_KNEE = 30.0  # in slots at 1 bit/s/Hz
_AGE_KNEE = 60.0  # in slots

# Delays are kept in a histogram, so memory does not grow with the episode. Bins are one slot wide
# up to 512 slots and 0.5% wide from there to the longest episode.
_EXACT_SLOTS, _GROWTH, _BINS = 512, 1.005, 2048


def bits_per_slot(config: CellConfig) -> float:
    """The bits that one slot carries at 1 bit/s/Hz."""
    return config.bandwidth_mhz * 1000 * config.slot_ms


def cap_rates(rates: Floats, table: Ints, backlog: Floats) -> Floats:
    """Rates (2, N, choices), cut to the backlog (N, 2K) of the links they belong to."""
    capped: Floats = np.minimum(rates, by_choice(backlog, table))
    return capped


@inline
def _count_delay(delays: Floats, n: int, slots: int) -> None:
    """The last column of ``delays`` is the exact sum."""
    column = slots
    if slots > _EXACT_SLOTS:
        column = _EXACT_SLOTS + math.ceil(math.log(slots / _EXACT_SLOTS) / math.log(_GROWTH))
    delays[n, column] += 1
    delays[n, _BINS] += slots


@kernel
def _admit(
    queues: Ints, born: Array, packets: Ints, packet_bits: int, now: int, drops: Floats
) -> None:
    """Queue the packets that fit, and count each cell's drops."""
    room = born.shape[2]
    for n in range(len(packets)):
        for link in range(packets.shape[1]):
            queue = queues[n, link]
            kept = min(packets[n, link], room - queue[_PACKETS])
            for k in range(kept):
                born[n, link, (queue[_HEAD] + queue[_PACKETS] + k) % room] = now
            queue[_PACKETS] += kept
            queue[_BITS] += kept * packet_bits
            queue[_ARRIVED] += packets[n, link] * packet_bits
            queue[_DROPPED] += (packets[n, link] - kept) * packet_bits
            drops[n] += packets[n, link] - kept


@kernel
def _send(
    queues: Ints, born: Array, delays: Floats, slots: Array, sizes: tuple[int, float], now: int
) -> None:
    """Drain the scheduled queues, and lower each rate to the bits that were there to send."""
    packet_bits, slot_bits = sizes
    users = queues.shape[1] // 2
    for n in range(len(slots)):
        slot = slots[n]
        for direction, user in enumerate((slot.ul_user, slot.dl_user)):
            if user < 0:
                continue
            link = direction * users + user
            queue = queues[n, link]
            rate = slot.rate_dl if direction else slot.rate_ul
            bits = min(queue[_BITS], int(rate * slot_bits + 1e-6))
            queue[_BITS] -= bits
            queue[_SENT] += bits
            while (queue[_PACKETS] - 1) * packet_bits >= queue[_BITS]:
                _count_delay(delays, n, now + 1 - born[n, link, queue[_HEAD]])
                queue[_HEAD] = (queue[_HEAD] + 1) % born.shape[2]
                queue[_PACKETS] -= 1
            if direction:
                slot.rate_dl = bits / slot_bits
            else:
                slot.rate_ul = bits / slot_bits


@kernel
def _count_waiting(queues: Ints, born: Array, delays: Floats, now: int) -> None:
    """Count the packets still queued at their age so far: starving a link must not hide them."""
    for n in range(len(queues)):
        for link in range(queues.shape[1]):
            for k in range(queues[n, link, _PACKETS]):
                place = (queues[n, link, _HEAD] + k) % born.shape[2]
                _count_delay(delays, n, now - born[n, link, place])


class Traffic(Feature):
    """An empty queue sends nothing, so it earns nothing, and it is owed no air-time."""

    def __init__(
        self, config: CellConfig, episodes: Sequence[Episode], mean: Floats, ledger: Ledger
    ) -> None:
        super().__init__(config, episodes, mean, ledger)
        shape = (len(episodes), 2 * config.num_users)
        self._arrivals, self._weights = Arrivals(config, episodes), config.demands.ravel()
        self._queues = np.zeros((*shape, 6), np.int64)
        self._born = np.zeros((*shape, config.queue_packets), np.int32)
        self._delays = np.zeros((len(episodes), _BINS + 1))
        self._cost, self._now = np.zeros(len(episodes)), 0
        self._unpaid_drops = self._admit()

    @staticmethod
    def wanted(config: CellConfig) -> bool:
        return config.traffic != "full_buffer"

    @staticmethod
    def blocks(config: CellConfig) -> list[Block]:
        return [
            Block("backlog", "link", 0, SQUASH_LIMIT, _BACKLOG_KNEE, squashed=True),
            Block("age", "link", 0, SQUASH_LIMIT, _AGE_KNEE, squashed=True),
            Block("fill", "link", 0, 1),
        ]

    def observe(self) -> dict[str, Array]:
        packets = self._queues[..., _PACKETS]
        oldest = np.take_along_axis(self._born, self._queues[..., _HEAD, None], axis=2)[..., 0]
        return {
            "backlog": squash_all(self._backlog(), _BACKLOG_KNEE),
            "age": squash_all((self._now + 1 - oldest) * (packets > 0), _AGE_KNEE),
            "fill": packets / self.config.queue_packets,
        }

    def deliver(self, slots: Array, gains: Floats) -> None:
        sizes = (self.config.packet_bits, bits_per_slot(self.config))
        _send(self._queues, self._born, self._delays, slots, sizes, self._now)

    def close_slot(self) -> Floats:
        waiting = self._queues[..., _PACKETS].sum(axis=1)
        cost: Floats = self.config.delay_weight * waiting
        cost += self.config.drop_weight * self._unpaid_drops
        self._cost += cost
        self._now += 1
        if self._now < self.config.episode_slots:
            self._unpaid_drops = self._admit()
        return cost

    def usable(self, rates: Floats, table: Array) -> Floats:
        return cap_rates(rates, table, self._backlog())

    def totals(self) -> dict[str, Array]:
        delays = self._delays.copy()
        _count_waiting(self._queues, self._born, delays, self._now)
        below = delays[:, :_BINS].cumsum(axis=1)
        column = (below >= 0.95 * below[:, -1:]).argmax(axis=1)
        wide = np.floor(_EXACT_SLOTS * _GROWTH ** (column - _EXACT_SLOTS))
        bits = self._queues.reshape(len(delays), 2, -1, 6).copy()
        return {
            "delay_mean_ms": delays[:, _BINS] / np.maximum(below[:, -1], 1) * self.config.slot_ms,
            "delay_p95_ms": np.where(column > _EXACT_SLOTS, wide, column) * self.config.slot_ms,
            "queue_cost": self._cost / self._now,
            "arrived_bits": bits[..., _ARRIVED],
            "sent_bits": bits[..., _SENT],
            "dropped_bits": bits[..., _DROPPED],
            "queued_bits": bits[..., _BITS],
        }

    def _backlog(self) -> Floats:
        return self._queues[..., _BITS] / bits_per_slot(self.config)

    def _admit(self) -> Floats:
        packets, drops = self._arrivals.next(), np.zeros(len(self._queues))
        _admit(self._queues, self._born, packets, self.config.packet_bits, self._now, drops)
        self.ledger.links[DEMAND] = self._weights * (self._queues[..., _BITS] > 0)
        return drops
