"""An upper bound on the share of frames that any schedule delivers in time, from a linear program.

It relaxes the cell: the future is known, links do not interfere, a slot can be shared in time, and
a part of a frame counts as that part. With x the share of a slot that a frame gets, and z the part
of a frame that is delivered, it maximises the sum of z subject to

    z <= sum of x * (the part of the frame that its link can send alone in that slot)
    z <= sum of x / (the fewest whole slots that carry it), if it has its link to itself
    sum of x <= 1 in each slot, for each group of links that cannot send together
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fd_agents.bounds.dual import rates_alone
from fd_env.config import CellConfig
from fd_env.core import Array, Bools, Floats, Ints, episode_of
from fd_env.features import Frames, bits_per_slot
from fd_env.network import gains_by_cell

_SLACK = 1e-3  # of a bit, and of a frame: more than any rounding


class _Frames(NamedTuple):
    """Frames in the order of their arrival. Each can use the slots from ``born`` up to ``due``."""

    link: Ints
    bits: Ints
    born: Ints
    due: Ints


def _frames_due(config: CellConfig, seed: int) -> _Frames:
    """The frames whose deadlines fall within the episode."""
    source = Frames(config, [episode_of(seed)])
    by_slot = [source.next() for _ in range(config.episode_slots)]
    born = np.repeat(np.arange(len(by_slot)), [len(frames) for frames in by_slot])
    frames = np.concatenate([frames for frames in by_slot if len(frames)] or by_slot[:1])
    kept = frames["due"] <= config.episode_slots
    return _Frames(frames["link"][kept], frames["bits"][kept], born[kept], frames["due"][kept])


def _has_link_to_itself(frames: _Frames) -> Bools:
    """Whether each frame shares none of its slots with the frames before and after it."""
    order = np.argsort(frames.link, kind="stable")
    before, after = order[:-1], order[1:]
    meet = (frames.link[before] == frames.link[after]) & (frames.due[before] > frames.born[after])
    alone = np.ones(len(order), bool)
    alone[before[meet]] = alone[after[meet]] = False
    return alone


def _groups(config: CellConfig) -> list[Ints]:
    """Ways to number the links (2K) so that those with the same number cannot send together."""
    links = np.arange(2 * config.num_users)
    if len(config.modes) == 1:
        return [0 * links]
    return [links // config.num_users, links % config.num_users]


def _most_frames(frames: _Frames, capacities: Floats, groups: list[Ints]) -> int:
    """The bound on the number in time. ``capacities`` (slots, 2K) are in bits."""
    from scipy import optimize, sparse

    count, lengths = len(frames.link), frames.due - frames.born
    owner = np.repeat(np.arange(count), lengths)  # the frame of each x
    place = np.arange(len(owner)) - (np.cumsum(lengths) - lengths)[owner]
    slot, link = frames.born[owner] + place, frames.link[owner]
    bits = np.minimum(capacities[slot, link], frames.bits[owner])

    best_first = bits[np.lexsort((-bits, owner))]
    sums = np.cumsum(best_first)
    so_far = sums - (sums - best_first)[place == 0][owner]
    fewest = 1 + np.bincount(owner, so_far < frames.bits[owner])
    possible = fewest <= lengths

    def rows(row: Ints, values: Array, size: int) -> "sparse.csr_array":
        return sparse.csr_array((values, (row, np.arange(len(row)))), (size, len(row)))

    each, whole = sparse.eye_array(count, format="csr"), _has_link_to_itself(frames)
    blocks: list[list[Any]] = [
        [each, -rows(owner, bits / frames.bits[owner], count)],
        [each[whole], -rows(owner, 1 / fewest[owner], count)[whole]],
    ]
    for group in groups:
        row = np.unique(slot * len(group) + group[link], return_inverse=True)[1]
        blocks.append([None, rows(row, np.ones(len(row)), row.max() + 1)])
    matrix: Any = sparse.block_array(blocks, format="csr")
    limits = (np.arange(matrix.shape[0]) >= count + whole.sum()).astype(float)
    worths: Floats = np.concatenate([possible, np.zeros(len(owner))])

    found = optimize.linprog(-worths, matrix, limits, bounds=(0, 1), method="highs")
    if not found.success:
        raise RuntimeError(f"HiGHS did not solve the program of the frames: {found.message}")
    # Any prices of 0 or more give a bound, so it does not rest on the solver's tolerances.
    prices = np.maximum(-found.ineqlin.marginals, 0.0)
    bound = float(limits @ prices + np.maximum(worths - matrix.T @ prices, 0.0).sum())
    return math.floor(bound + _SLACK)


def frame_ceiling(config: CellConfig, seed: int) -> float:
    """The bound for one episode. It is 0 if no frame falls due, as the objective then is."""
    frames = _frames_due(config, seed)
    if not len(frames.link):
        return 0.0
    rates = rates_alone(config, gains_by_cell(config, seed)[0])
    capacities = np.floor(rates * bits_per_slot(config) + _SLACK)
    return _most_frames(frames, capacities, _groups(config)) / len(frames.link)
