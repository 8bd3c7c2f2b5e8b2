"""The queues of ``queues`` when they hold video frames, each with its own size and deadline."""

import numpy as np

from fd_env.compiled import inline, kernel, record_type
from fd_env.core import Array, Floats, Ints, Record, squash
from fd_env.features.fairness import DEMAND
from fd_env.features.queues import BACKLOG_KNEE, append, finish, take_bits

FRAME = record_type([("born", "i4"), ("packets", "i4"), ("due", "i8"), ("end", "i8")])
"""A batch of one packet. Slot ``due`` is the first that comes too late for it, and ``end`` counts
the bits that have arrived on its link, up to its own last one."""
IN_TIME, LATE = range(2)


@inline
def _bits_left(queue: Record, frame: Record) -> int:
    """What remains of the oldest frame in a queue; 0 or less once all of it has been sent."""
    return int(frame.end - (queue.arrived_bits - queue.queued_bits))


@inline
def _drain(queue: Record, ring: Array, delays: Floats, now: int) -> int:
    """Take the frames that have been sent out of a queue, and count them."""
    count = 0
    while queue.packets and _bits_left(queue, ring[np.uint64(queue.head)]) <= 0:
        finish(queue, ring, delays, now, 1)
        count += 1
    return count


@kernel
def send(
    queues: Array,
    rings: Array,
    delays: Floats,
    slots: Array,
    slot_bits: float,
    now: int,
    counts: Ints,
    earned: Floats,
) -> None:
    """``queues.send`` for frames. Writes how many each cell has ``earned`` (N) in this slot."""
    users = queues.shape[1] // 2
    for n in range(len(slots)):
        slot = slots[n]
        if slot.ul_user >= 0:
            slot.rate_ul = take_bits(queues[n, slot.ul_user], slot_bits, slot.rate_ul)
        if slot.dl_user >= 0:
            slot.rate_dl = take_bits(queues[n, users + slot.dl_user], slot_bits, slot.rate_dl)
        earned[n] = 0.0
        for first, user in ((0, slot.ul_user), (users, slot.dl_user)):
            if user >= 0:
                link = first + user
                done = _drain(queues[n, link], rings[n, link], delays[n], now)
                counts[IN_TIME, n, link] += done
                earned[n] += done


@kernel
def close(
    queues: Array,
    rings: Array,
    delays: Floats,
    slots: Array,
    now: int,
    fewest_slots: int,
    counts: Ints,
    earned: Floats,
    rewards: Floats,
) -> None:
    """Reward frames in the place of utility, and drop those whose last slot was this one.

    Every frame has ``fewest_slots`` or more, so the rings of younger ones need not be read.
    """
    for n in range(len(queues)):
        rewards[n] = rewards[n] - slots[n].utility + earned[n]
        for link in range(queues.shape[1]):
            queue, ring = queues[n, link], rings[n, link]
            if (queue.packets == 0) | (now + 1 - queue.head_born < fewest_slots):
                continue
            while queue.packets and ring[np.uint64(queue.head)].due <= now + 1:
                lost = _bits_left(queue, ring[np.uint64(queue.head)])
                queue.queued_bits -= lost
                queue.dropped_bits += lost
                finish(queue, ring, delays[n], now, 1)
                counts[LATE, n, link] += 1


@kernel
def admit(
    queues: Array, rings: Array, arrivals: Array, now: int, weights: Floats, links: Floats
) -> None:
    """Queue the frames that have arrived, and set the links' demands."""
    for k in range(len(arrivals)):
        new = arrivals[k]
        queue, ring = queues[new.cell, new.link], rings[new.cell, new.link]
        queue.arrived_bits += new.bits
        queue.queued_bits += new.bits
        frame = ring[np.uint64(queue.tail)]
        frame.due, frame.end = new.due, queue.arrived_bits
        append(queue, ring, now, 1)
    for n in range(len(queues) if weights.any() else 0):
        for link in range(queues.shape[1]):
            links[DEMAND, n, link] = weights[link] * (queues[n, link].packets > 0)


@kernel
def observe(
    queues: Array, rings: Array, slot_bits: float, span: float, now: int, out: Array, first: int
) -> None:
    """Write the oldest frames' slots left, over ``span``, and then their backlogs."""
    links = queues.shape[1]
    for n in range(len(queues)):
        times, backlogs = out[n, first:], out[n, first + links :]
        for link in range(links):
            queue = queues[n, link]
            frame, waits = rings[n, link, np.uint64(queue.head)], queue.packets > 0
            times[link] = (frame.due - now) * waits / span
            backlogs[link] = squash(_bits_left(queue, frame) * waits / slot_bits, BACKLOG_KNEE)
