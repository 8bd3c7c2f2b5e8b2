"""The native vector env behind ``gym.make_vec``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fd_env.actions import actions_of
from fd_env.arrays import Array, Bools
from fd_env.cells import Cells, check_size
from fd_env.channel import Channel
from fd_env.config import CellConfig
from fd_env.env import INFO_KEYS, FDCellEnv, check_no_options, started
from fd_env.observation import layout_of
from fd_env.rendering import Viewer, check_render_mode
from fd_env.seeding import Seeder, check_seed


class FDCellVectorEnv(VectorEnv[Array, Any, Array]):
    """N copies of ``FDCellEnv``, equal step by step to a ``SyncVectorEnv`` of them.

    All episodes have one length, so the cells end and reset together, on the step after the last.
    """

    metadata = {**FDCellEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, num_envs: int = 1, render_mode: str | None = None, **options: Any) -> None:
        self.render_mode = check_render_mode(render_mode)
        self.config = CellConfig(**options)
        check_size(self.config, num_envs)
        self.num_envs = int(num_envs)
        self._actions = actions_of(self.config)
        self.single_action_space = self._actions.space()
        self.single_observation_space = layout_of(self.config).space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._cells: Cells | None = None
        self._seeders = [Seeder() for _ in range(num_envs)]
        self._rngs: dict[int, np.random.Generator] = {}
        self._viewer = Viewer()

    @property
    def channel(self) -> Channel:
        """``FDCellEnv.channel``, with a first axis of N."""
        return started(self._cells).channel()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Reset every cell. Cell i takes ``seed + i``, or the i-th of a list of seeds."""
        if options and "reset_mask" in options:
            if not np.all(options["reset_mask"]):
                raise ValueError(
                    "these cells reset together, so reset_mask cannot leave any out; "
                    "use gym.make_vec(..., vectorization_mode='sync')"
                )
            options = {key: value for key, value in options.items() if key != "reset_mask"}
        check_no_options(options)
        episodes = []
        for n, one in enumerate(self._seeds(seed)):
            if one is not None or n not in self._rngs:
                self._rngs[n] = np.random.default_rng(one)
            episodes.append(self._seeders[n].next(self._rngs[n], one))
        self._cells = Cells(self.config, episodes)
        return self._cells.observe(), {}

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Run one slot in every cell; after the last slot, reset and ignore the actions."""
        cells, count = started(self._cells), self.num_envs
        if cells.done:
            observations, info = self.reset()
            return observations, np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), info
        cells.step(*self._actions.decode(actions, count))
        slots = cells.slots.view(np.uint8).copy().view(cells.slots.dtype)  # copies fastest as bytes
        info = {key: slots[key] for key in INFO_KEYS}
        if cells.done:
            info |= cells.totals()
        present = np.ones((len(info), count), bool)
        info.update(zip([f"_{key}" for key in info], present, strict=True))
        if self.render_mode == "human":
            self.render()
        truncated = np.full(count, cells.done)
        return cells.observe(), cells.rewards.copy(), np.zeros(count, bool), truncated, info

    def action_masks(self) -> Bools:
        """``FDCellEnv.action_masks``, with a first axis of N."""
        return started(self._cells).action_masks()

    def render(self) -> Any:
        """A frame of each cell. The ``human`` window shows the first."""
        shown = range(1 if self.render_mode == "human" else self.num_envs)
        return tuple(self._viewer.render(self.render_mode, started(self._cells), n) for n in shown)

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        if hasattr(self, "_viewer"):  # Gymnasium also closes an env whose options were refused
            self._viewer.close()

    def _seeds(self, seed: Any) -> list[int | None]:
        if not isinstance(seed, list | tuple | np.ndarray):
            first = check_seed(seed)
            return [None if first is None else first + n for n in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed lists {len(seed)} seeds for {self.num_envs} envs")
        return [check_seed(one) for one in seed]
