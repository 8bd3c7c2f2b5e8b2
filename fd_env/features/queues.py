"""A finite first-in, first-out queue for each link, counted in whole bits."""

import math

import numpy as np

from fd_env.compiled import inline, kernel, record_type
from fd_env.core import Array, Floats, Ints, Record, squash
from fd_env.features.fairness import DEMAND

TOTALS = ("arrived_bits", "sent_bits", "dropped_bits", "queued_bits")
QUEUE = record_type(
    [(name, "i8") for name in (*TOTALS, "packets", "head", "head_born", "delay_sum")]
)
"""The slots in which its packets were born are in a ring, with the oldest at ``head``."""
BACKLOG_KNEE = 30.0  # in slots at 1 bit/s/Hz
AGE_KNEE = 60.0  # in slots

# Delays are kept in a histogram, so memory does not grow with the episode. Bins are one slot wide
# up to 512 slots and 0.5% wide from there to the longest episode.
EXACT_SLOTS, GROWTH = 512, 1.005


SIZES = record_type([("packet_bits", "i8"), ("slot_bits", "f8"), ("queue_packets", "i8")])
"""The bits in a packet and in a slot at 1 bit/s/Hz, and the packets that a queue holds."""


@inline
def bin_of(slots: int) -> int:
    """The bin of the histogram that holds a delay."""
    if slots <= EXACT_SLOTS:
        return slots
    return EXACT_SLOTS + math.ceil(math.log(slots / EXACT_SLOTS) / math.log(GROWTH))


@inline
def _after(place: int, steps: int, room: int) -> int:
    """A later place in a ring, at most once around."""
    return place + steps - (room if place + steps >= room else 0)


@kernel
def admit(
    queues: Array,
    born: Array,
    packets: Ints,
    packet_bits: int,
    now: int,
    weights: Floats,
    links: Floats,
    drops: Floats,
) -> None:
    """Queue the packets that fit, count each cell's drops, and set the links' demands."""
    room = born.shape[2]
    for n in range(len(packets)):
        drops[n] = 0.0
        for link in range(packets.shape[1]):
            queue, count = queues[n, link], packets[n, link]
            if count:
                kept = min(count, room - queue.packets)
                ring, tail = born[n, link], _after(queue.head, queue.packets, room)
                for _ in range(kept):
                    ring[np.uint64(tail)] = now
                    tail = _after(tail, 1, room)
                queue.head_born = queue.head_born if queue.packets else now
                queue.packets += kept
                queue.queued_bits += kept * packet_bits
                queue.arrived_bits += count * packet_bits
                queue.dropped_bits += (count - kept) * packet_bits
                drops[n] += count - kept
            links[DEMAND, n, link] = weights[link] * (queue.queued_bits > 0)


@inline
def _drain(
    queue: Record, born: Array, delays: Floats, sizes: Record, now: int, rate: float
) -> float:
    """Send from one queue. Returns the rate of the bits that were there to send."""
    bits = min(queue.queued_bits, int(rate * sizes.slot_bits + 1e-6))
    left, packets, head, delay_sum = queue.queued_bits - bits, queue.packets, queue.head, 0
    while (packets - 1) * sizes.packet_bits >= left:
        delay = now + 1 - int(born[np.uint64(head)])
        delays[np.uint64(bin_of(delay))] += 1
        packets, head, delay_sum = packets - 1, _after(head, 1, len(born)), delay_sum + delay
    queue.queued_bits, queue.packets, queue.head_born = left, packets, born[head]
    queue.head = head * (packets > 0)  # short queues keep to the part of the ring that is cached
    queue.sent_bits += bits
    queue.delay_sum += delay_sum
    return float(bits / sizes.slot_bits)


@kernel
def send(
    queues: Array, born: Array, delays: Floats, slots: Array, boxed_sizes: Array, now: int
) -> None:
    """Drain the scheduled queues, and lower each rate to the bits that were there to send."""
    sizes, users = boxed_sizes[0], queues.shape[1] // 2
    for n in range(len(slots)):
        slot = slots[n]
        if slot.ul_user >= 0:
            link = slot.ul_user
            slot.rate_ul = _drain(
                queues[n, link], born[n, link], delays[n], sizes, now, slot.rate_ul
            )
        if slot.dl_user >= 0:
            link = users + slot.dl_user
            slot.rate_dl = _drain(
                queues[n, link], born[n, link], delays[n], sizes, now, slot.rate_dl
            )


@kernel
def charge(
    queues: Array,
    drops: Floats,
    delay_weight: float,
    drop_weight: float,
    costs: Floats,
    rewards: Floats,
) -> None:
    """Move the cost of waiting and dropped packets from each cell's reward to its ``costs``."""
    for n in range(len(queues)):
        waiting = 0
        for link in range(queues.shape[1]):
            waiting += queues[n, link].packets
        cost = delay_weight * waiting + drop_weight * drops[n]
        costs[n] += cost
        rewards[n] -= cost


@kernel
def observe(queues: Array, boxed_sizes: Array, now: int, out: Array, first: int) -> None:
    """Write the backlogs, the ages and the fills into ``out`` (N, size) from column ``first``."""
    sizes, links = boxed_sizes[0], queues.shape[1]
    for n in range(len(queues)):
        backlogs, ages, fills = out[n, first:], out[n, first + links :], out[n, first + 2 * links :]
        for link in range(links):
            queue = queues[n, link]
            backlogs[link] = squash(queue.queued_bits / sizes.slot_bits, BACKLOG_KNEE)
            ages[link] = squash((now + 1 - queue.head_born) * (queue.packets > 0), AGE_KNEE)
            fills[link] = queue.packets / sizes.queue_packets


@kernel
def sum_up_delays(
    queues: Array, born: Array, delays: Floats, now: int, counts: Floats, means: Floats, p95: Ints
) -> None:
    """Write each cell's mean delay, and the bin of its 95th percentile. ``counts`` is scratch.

    Packets still queued count at their age so far: starving a link must not hide them.
    """
    for n in range(len(queues)):
        packets, total = 0.0, 0
        for k in range(len(counts)):
            counts[k] = delays[n, k]
            packets += counts[k]
        for link in range(queues.shape[1]):
            queue = queues[n, link]
            packets, total = packets + queue.packets, total + queue.delay_sum
            for k in range(queue.packets):
                delay = now - born[n, link, _after(queue.head, k, born.shape[2])]
                counts[bin_of(delay)] += 1
                total += delay
        place, below = 0, counts[0]
        while below < 0.95 * packets:
            place, below = place + 1, below + counts[place + 1]
        means[n], p95[n] = total / max(packets, 1.0), place
