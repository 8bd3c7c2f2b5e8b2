"""Video: frames that are worth nothing unless all of their bits arrive by a deadline."""

import math
from collections.abc import Sequence

import numpy as np

from fd_env.config import CellConfig
from fd_env.core import SQUASH_LIMIT, Array, Block, Episode, Floats
from fd_env.features import frame_queues
from fd_env.features.arrivals import Frames
from fd_env.features.fairness import Ledger
from fd_env.features.queues import BACKLOG_KNEE
from fd_env.features.traffic import Queues, bits_per_slot


def _span(config: CellConfig) -> float:
    """The unit of ``time_left``. It is a power of 2, so that float32 holds whole slots exactly."""
    return 2.0 ** math.ceil(math.log2(max(config.deadline_ms) / config.slot_ms))


class Video(Queues):
    """The reward is 1 for each frame in time, in the place of the utility.

    A frame that misses its deadline leaves the queue, and counts in the delays at its age then.
    """

    def __init__(
        self, config: CellConfig, episodes: Sequence[Episode], mean: Floats, ledger: Ledger
    ) -> None:
        super().__init__(config, episodes, mean, ledger, frame_queues.FRAME)
        self._arrivals = Frames(config, episodes)
        self._slot_bits, self._span = bits_per_slot(config), _span(config)
        self._fewest_slots = math.floor(min(config.deadline_ms) / config.slot_ms) - 1
        self._counts = np.zeros((2, *self._queues.shape), np.int64)
        self._earned = np.zeros(len(episodes))
        self._admit()

    @staticmethod
    def wanted(config: CellConfig) -> bool:
        return config.has_frames

    @staticmethod
    def blocks(config: CellConfig) -> list[Block]:
        return [
            *Queues.blocks(config),
            Block("time_left", "link", 0, 1, _span(config)),
            Block("frame_backlog", "link", 0, SQUASH_LIMIT, BACKLOG_KNEE, squashed=True),
        ]

    def observe(self, out: Array, first: int) -> None:
        super().observe(out, first)
        first += 3 * self._queues.shape[1]
        frame_queues.observe(
            self._queues, self._rings, self._slot_bits, self._span, self._now, out, first
        )

    def deliver(self, slots: Array, gains: Floats) -> None:
        self._slots, kept = slots, (self._queues, self._rings, self._delays)
        frame_queues.send(*kept, slots, self._slot_bits, self._now, self._counts, self._earned)

    def close_slot(self, rewards: Floats) -> None:
        kept = self._queues, self._rings, self._delays, self._slots
        frame_queues.close(
            *kept, self._now, self._fewest_slots, self._counts, self._earned, rewards
        )
        self._now += 1
        if self._now < self.config.episode_slots:
            self._admit()

    def totals(self) -> dict[str, Array]:
        in_time, late = self._counts
        waiting = self._queues["packets"]
        # A ring keeps a frame's record until its deadline, even if the frame has been delivered.
        not_yet_due = (self._rings["due"] > self._now).sum(axis=2)
        frames = {
            "frames_in_time": in_time,
            "frames_late": late,
            "frames_open": waiting,
            "frames_due": in_time + late + waiting - not_yet_due,
        }
        by_link = {name: one.reshape(len(one), 2, -1).copy() for name, one in frames.items()}
        return super().totals() | by_link

    def _admit(self) -> None:
        arrivals, links = self._arrivals.next(), self.ledger.links
        frame_queues.admit(self._queues, self._rings, arrivals, self._now, self._weights, links)
