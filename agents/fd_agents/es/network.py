"""The neural network that gives each link a weight and a bonus, and its inputs.

Arrays have a first axis for the members of a population; a trained agent is a population of one.
Their last axis runs over the links of all the cells that a member plays.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fd_env.compiled import kernel
from fd_env.core import Array
from fd_env.spaces import Layout

_LOG_KNEE = 0.02  # the logarithm of x is that of 1 + x / knee, since x may be 0
_MAX_LOG_WEIGHT = 8.0
_BONUS_UNIT = 4.0  # an output of 1 is worth as much as this rate, in bit/s/Hz


@kernel
def _gather(observations: Array, backlogs: int, columns: Array, out: Array) -> None:
    """Write the ``Inputs`` (inputs, N, 2K) of N observations, apart from the logarithms.

    ``backlogs`` is the column of the first link's backlog, or -1 without queues.
    """
    blocks, links = columns.shape
    for n in range(len(observations)):
        observation = observations[n]
        for link in range(links):
            one = np.float32(backlogs < 0 or observation[backlogs + link] > 0)
            out[0, n, link], out[1, n, link] = one, one if 2 * link >= links else -one
            for block in range(blocks):
                out[2 + block, n, link] = one * observation[columns[block, link]]


class Inputs:
    """Each link's own part of the observation.

    The inputs are a 1, the direction, the link's number in each of some blocks, and the logarithms
    of those that are never negative. All of them are 0 for a link whose queue is empty.
    """

    def __init__(self, layout: Layout, blocks: Sequence[str]) -> None:
        if missing := [name for name in blocks if name not in layout.blocks]:
            raise ValueError(
                f"this agent reads {', '.join(missing)}, which this cell's observation lacks; "
                "use the features that it was trained with"
            )
        blocks = sorted(blocks, key=lambda name: layout.blocks[name].low < 0)
        self._logs = sum(layout.blocks[name].low >= 0 for name in blocks)
        self.size = 2 + len(blocks) + self._logs
        links = np.arange(2 * layout.users)
        # Both links of a user have its gain to the station, and all links have the cell's numbers.
        places = {"link": links, "gain": links % layout.users, "cell": 0 * links}
        columns = [layout.slices[n].start + places[str(layout.blocks[n].per)] for n in blocks]
        self._columns = np.array(columns, np.uint32).reshape(len(blocks), len(links))
        self._backlogs = layout.slices["backlog"].start if "backlog" in layout.blocks else -1

    def __call__(self, observations: Array, members: int = 1) -> Array:
        """The inputs (members, inputs, links) of the cells of each member in turn."""
        out = np.empty((self.size, len(observations), self._columns.shape[1]), np.float32)
        _gather(np.ascontiguousarray(observations), self._backlogs, self._columns, out)
        logs = np.multiply(
            out[2 : 2 + self._logs], 1 / _LOG_KNEE, out=out[self.size - self._logs :]
        )
        logs += 1
        np.log(logs, out=logs)
        return out.reshape(self.size, members, -1).swapaxes(0, 1)


class Network(NamedTuple):
    """Matrices (members, outputs, inputs) in float32. The input that is 1 gives the biases."""

    encoder: Array
    """From a link's inputs to its code."""
    direct: Array
    """From its inputs straight to its two outputs."""
    own: Array
    """From its code to the head's units."""
    others: Array
    """From the sums of the codes of its own direction and of the other, to the head's units."""
    head: Array
    """From the head's units to its two outputs."""

    def __call__(self, inputs: Array, users: int) -> tuple[Array, Array]:
        """The weights and the bonuses (N, 2K) of the links of all members' cells."""
        members, width = self.own.shape[:2]
        sides = np.eye(2, dtype=np.float32).repeat(users, axis=0)  # each link's direction
        codes = np.tanh(self.encoder @ inputs)
        # The sums are divided by K, so that they keep their range with any number of users.
        sums = (codes.reshape(-1, 2 * users) @ (sides * (2 / users))).reshape(members, width, -1, 2)
        both = np.concatenate([sums, sums[..., ::-1]], axis=1).reshape(members, 2 * width, -1)
        units = ((self.others @ both).reshape(-1, 2) @ sides.T).reshape(codes.shape)
        units += self.own @ codes
        outputs = self.head @ np.tanh(units, out=units) + self.direct @ inputs
        weights = np.exp(outputs[:, 0].clip(-_MAX_LOG_WEIGHT, _MAX_LOG_WEIGHT))
        bonuses = _BONUS_UNIT * outputs[:, 1] * weights
        return weights.reshape(-1, 2 * users), bonuses.reshape(-1, 2 * users)


def shapes_of(inputs: int, width: int) -> list[tuple[int, int]]:
    """The shapes of one member's matrices."""
    return [(width, inputs), (2, inputs), (width, width), (width, 2 * width), (2, width)]
