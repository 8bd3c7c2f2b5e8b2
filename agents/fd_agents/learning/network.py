"""One small network shared by all pairs of users.

Each link and each pair is scored from its own part of the observation with the same weights. So
renumbering the users only renumbers the scores, and one set of weights runs at any K.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from fd_agents.recipes import lasting
from fd_env.config import CellConfig
from fd_env.core import SQUASH_LIMIT, Ints, num_gains, split_gains
from fd_env.spaces import Layout, actions_of, layout_of

_UNUSED = ("demand", "elapsed", "served")  # the prices say all that these do about the reward
_PRICE_GAIN, _PRICE_CEILING = 4.0, 40.0
_MASKED = -1e8


class Scores(NamedTuple):
    """For a batch of B observations."""

    logits: Tensor  # (B, choices)
    value: Tensor  # (B)
    pairs: Tensor  # (B, pairs, inputs)
    links: Tensor  # (B, 2K, inputs)


def columns_of(layout: Layout) -> tuple[Ints, Ints]:
    """The columns of the observation that each link (2K, inputs) and each pair reads."""
    users = layout.users
    link = np.arange(2 * users)
    i, j = np.nonzero(~np.eye(users, dtype=bool))
    between = split_gains(np.arange(num_gains(users)), users)[1][i, j]
    reads = {
        "gain": ([link % users], [i, j, between]),
        "link": ([link], [i, users + j]),
        "cell": ([0 * link], [0 * i]),
    }
    used = [b for b in layout.blocks.values() if b.name not in _UNUSED and b.per in reads]
    links, pairs = (
        np.stack(
            [layout.slices[b.name].start + c for b in used for c in reads[str(b.per)][side]], 1
        )
        for side in range(2)
    )
    return links, pairs


def mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Two hidden layers of one width."""
    return nn.Sequential(
        nn.Linear(inputs, width),
        nn.ReLU(inplace=True),
        nn.Linear(width, width),
        nn.ReLU(inplace=True),
        nn.Linear(width, outputs),
    )


class _Critic(nn.Module):
    """A value from the mean of what a small network makes of each link."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.each, self.all = mlp(inputs, width, 16), mlp(16, width, 1)

    def forward(self, links: Tensor) -> Tensor:
        value: Tensor = 4 * self.all(self.each(links).mean(1))[:, 0]
        return value


class PairNetwork(nn.Module):
    """A choice's score is the sum of its links' scores, plus a term for the pair in its mode.

    The scores, sharpened, are the logits. Where only the slot's own reward counts, their mean
    under the policy is also the main part of the value, so the value loss teaches them each reward
    directly. Where a choice changes later slots, noisy returns would blur them, so the value has a
    network of its own, and each link also hears a summary of all the others.
    """

    link_columns: Tensor
    pair_columns: Tensor
    directions: Tensor
    members: Tensor

    def __init__(self, config: CellConfig, width: int = 32) -> None:
        super().__init__()
        layout, table = layout_of(config), actions_of(config).table
        self.users, self.width = config.num_users, width
        self._price = layout.slices["price"]
        self._modes, self._backoffs = len(config.modes) - 1, len(config.backoffs_db)
        links, pairs = map(torch.as_tensor, self._columns(layout))
        members = table[2 * self.users :][: len(pairs), :2] + [0, self.users]
        for name, value in {
            "link_columns": links,
            "pair_columns": pairs,
            "directions": torch.arange(2).repeat_interleave(self.users)[:, None] * 2.0 - 1,
            "members": torch.as_tensor(members.T.copy()),
        }.items():
            self.register_buffer(name, value, persistent=False)

        inputs, summary = links.shape[1] + 1, 8 * lasting(config)
        self.summary = mlp(inputs, width, summary) if summary else None
        self.critic = _Critic(inputs, 2 * width) if summary else None
        self.link = mlp(inputs + summary, width, self._backoffs + 2)
        self.pair = mlp(pairs.shape[1], width, max(1, self._modes) * self._backoffs)
        self.log_sharpness = nn.Parameter(torch.zeros(()))
        self.power: nn.Sequential | None = None
        if config.actions == "multi_discrete":
            self.power = self._power_head(inputs, pairs.shape[1])
            self._heights = torch.linspace(-1, 1, config.power_levels)

    def _columns(self, layout: Layout) -> tuple[Ints, Ints]:
        return columns_of(layout)

    def _power_head(self, link_inputs: int, pair_inputs: int) -> nn.Sequential:
        return mlp(pair_inputs + self._modes + self._backoffs, 2 * self.width, 4)

    def _with_silence(self, scores: Tensor) -> Tensor:
        """The scores of all choices. A single cell cannot choose silence."""
        return scores

    def forward(self, observations: Tensor, masks: Tensor | None = None) -> Scores:
        """Score every choice. ``masks`` (B, choices or more) rule some out."""
        inputs, batch = observations.clone(), len(observations)
        squashed = inputs[:, self._price]
        linear = _PRICE_GAIN * squashed / (SQUASH_LIMIT - squashed).clamp(min=1e-6)
        inputs[:, self._price] = linear.clamp(max=_PRICE_CEILING)

        links = torch.cat([inputs[:, self.link_columns], self.directions.expand(batch, -1, 1)], 2)
        own = links
        if self.summary is not None:
            summary = self.summary(links).mean(1, keepdim=True)
            links = torch.cat([links, summary.expand(-1, links.shape[1], -1)], 2)
        alone, paired, worth = self.link(links).split([self._backoffs, 1, 1], 2)
        scores, pairs = alone.transpose(1, 2), inputs[:, self.pair_columns]
        if self._modes and self.users > 1:
            both = self.pair(pairs) + paired[:, self.members[0]] + paired[:, self.members[1]]
            scores = torch.cat([scores, both.transpose(1, 2).reshape(batch, self._backoffs, -1)], 2)
        scores = self._with_silence(scores.reshape(batch, -1))

        logits = scores * torch.exp(4 * self.log_sharpness)
        if masks is not None:
            logits = logits.masked_fill(~masks[:, : logits.shape[1]], _MASKED)
        if self.critic is not None:
            return Scores(logits, self.critic(own), pairs, own)
        value = (logits.detach().softmax(1) * scores).sum(1) + 4 * worth.mean((1, 2))
        return Scores(logits, value, pairs, own)

    def power_logits(self, scores: Scores, choices: Tensor) -> tuple[Tensor, Tensor]:
        """Logits (B, 2, levels) of the choices' powers, and which of them the cell uses (B, 2)."""
        pairs = scores.pairs
        batch, count = pairs.shape[:2]
        if count * self._modes == 0:
            return pairs.new_zeros(batch, 2, len(self._heights)), pairs.new_zeros(batch, 2).bool()
        size = 2 * self.users + self._modes * count
        row = choices % size - 2 * self.users
        chosen = [
            pairs[torch.arange(batch), row.clamp(min=0) % count],
            nn.functional.one_hot(row.clamp(min=0) // count, self._modes),
            nn.functional.one_hot(choices // size, self._backoffs),
        ]
        return self._bell_curves(torch.cat(chosen, 1)), (row >= 0)[:, None].expand(-1, 2)

    def _bell_curves(self, inputs: Tensor) -> Tensor:
        """Each power is a bell curve over the levels, so that nearby levels learn together."""
        assert self.power is not None
        centre, narrowness = self.power(inputs).reshape(-1, 2, 2, 1).unbind(1)
        distance = self._heights.to(centre.device) - (centre + 0.5)
        logits: Tensor = -((distance * torch.exp(narrowness.clamp(-2, 2.5) + 0.5)) ** 2)
        return logits

    def act(self, observations: Tensor, masks: Tensor | None = None) -> Tensor:
        """The most likely actions."""
        scores = self(observations, masks)
        choices: Tensor = scores.logits.argmax(1)
        if self.power is None:
            return choices
        return torch.cat([choices[:, None], self.power_logits(scores, choices)[0].argmax(2)], 1)
