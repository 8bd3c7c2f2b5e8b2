"""The ceiling on frames in time, against every schedule of tiny cells."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from fd_agents import ceiling
from fd_agents.bounds.frames import _Frames, _most_frames

TINY = {"frame_rate_hz": 500, "jitter_ms": 0.4, "slot_ms": 1, "si_cancellation_db": 85}


def best_share(slots, seed, actions, options):
    """The most that any sequence of these actions delivers, and the ceiling."""
    schedules = np.array(list(itertools.product(actions, repeat=slots)))
    env = gym.make_vec("FDCellDeadline-v0", len(schedules), episode_slots=slots, **TINY | options)
    env.reset(seed=[seed] * len(schedules))
    for step in schedules.swapaxes(0, 1):
        info = env.step(step)[4]
    late, due = (info[key].sum(axis=(1, 2)) for key in ("frames_late", "frames_due"))
    return 1 - late.min() / due[0], ceiling(env, seed).objective


@pytest.mark.parametrize(
    ("slots", "actions", "options"),
    [
        (8, range(2), {"num_users": 1, "deadline_ms": 2.5, "load_mbps": 50}),
        (8, range(2), {"num_users": 1, "deadline_ms": (5, 3), "load_mbps": 90}),
        (4, range(4), {"num_users": 2, "deadline_ms": 2, "load_mbps": 60, "modes": "hd"}),
        (3, range(8), {"num_users": 2, "deadline_ms": 2.5, "load_mbps": 170}),
        (
            3,
            [(c, x, y) for c in range(4, 6) for x in (0, 1) for y in (0, 1)],
            {"num_users": 2, "deadline_ms": 2.5, "load_mbps": 200, "rate_model": "shannon"}
            | {"actions": "multi_discrete", "power_levels": 2, "power_range_db": 10},
        ),
    ],
)
def test_no_schedule_of_a_tiny_cell_passes_it(slots, actions, options):
    best, top = np.transpose([best_share(slots, seed, actions, options) for seed in range(5)])
    assert np.all(best <= top + 1e-12)
    assert top.min() < 1 and np.isclose(best, top).any()


@pytest.mark.parametrize(
    ("links", "bits", "groups", "most"),
    [
        ([0, 1, 2], [10, 10, 10], [0, 0, 0], 3),
        ([0, 1, 2], [11, 11, 11], [0, 0, 0], 2),  # each needs two whole slots of the four
        ([0, 1, 2], [11, 11, 11], [0, 0, 1], 3),
        ([0, 1], [41, 41], [0, 1, 2], 0),  # nearly all of a frame is worth nothing
        ([0, 0, 0], [13, 13, 13], [0, 0, 0], 3),  # frames of one link share slots
    ],
)
def test_it_equals_hand_arithmetic_on_four_slots_of_ten_bits(links, bits, groups, most):
    links = np.array(links)
    frames = _Frames(links, np.array(bits), 0 * links, 0 * links + 4)
    assert _most_frames(frames, np.full((4, 3), 10.0), [np.array(groups)]) == most


def test_a_network_has_none():
    with pytest.raises(ValueError, match="has no ceiling"):
        ceiling(gym.make("FDNetwork-v0", traffic="frames"), 0)
