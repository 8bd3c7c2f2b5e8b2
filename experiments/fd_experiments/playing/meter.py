"""What is kept of each slot of a batch of episodes: running sums, and on request a full log."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fd_env.config import RATE_MODELS, CellConfig, NetworkConfig
from fd_env.core import Array, Floats

if TYPE_CHECKING:
    import pandas as pd

USEFUL_RATE = RATE_MODELS["lte"][0][1]
"""The lowest LTE step. A link that is served below it earns air-time, but hardly any data."""
_BLOCK_SLOTS = 64  # summed at once, since NumPy calls for each slot would slow the step


class Meter:
    """Follows the cells of an env that has just been reset."""

    def __init__(self, env: Any, log: bool) -> None:
        self._config: CellConfig = env.config
        cells = (self._config.num_cells,) if isinstance(self._config, NetworkConfig) else ()
        self._shape = (getattr(env, "num_envs", 1), *cells)
        self._count = math.prod(self._shape)
        self._cells = env._cells
        self._slots: list[bytes] = []  # records copy fastest as bytes
        self._rewards: list[Any] = []
        self._power, self._return = np.zeros((2, self._count))
        self._useful = np.zeros((self._count, 2, self._config.num_users))
        self._blocks: list[dict[str, Array]] | None = [] if log else None
        self._sinrs: list[Floats] = []
        if log:
            self._sinr = self._cells.sinrs = np.zeros((self._count, 2))

    def add(self, rewards: Any) -> None:
        """Take the slot that has just run, with each cell's reward."""
        self._slots.append(self._cells.slots.tobytes())
        self._rewards.append(rewards)
        if self._blocks is not None:
            self._sinrs.append(self._sinr.copy())
        if len(self._slots) == _BLOCK_SLOTS or self._cells.done:
            self._fold()

    def totals(self) -> dict[str, Array]:
        """The sums of the finished episodes, each with first axes of N, and of C in a network."""
        slots = self._config.episode_slots
        means = {"useful_airtime": self._useful / slots, "power_mw": self._power / slots}
        means["episode_return"] = self._return
        return {key: value.reshape(self._shape + value.shape[1:]) for key, value in means.items()}

    def logs(self) -> list["pd.DataFrame"]:
        """A table for each episode, with a row for each slot, or for each slot and cell."""
        import pandas as pd

        assert self._blocks is not None
        columns = {key: np.concatenate([b[key] for b in self._blocks]) for key in self._blocks[0]}
        places = np.indices((self._config.episode_slots, *self._shape[1:]))
        labels = {
            name: place.ravel() for name, place in zip(("slot", "cell"), places, strict=False)
        }
        return [
            pd.DataFrame(labels | {key: values[:, own].ravel() for key, values in columns.items()})
            for own in np.arange(self._count).reshape(self._shape[0], -1)
        ]

    def _fold(self) -> None:
        config, shape = self._config, (len(self._slots), self._count)
        slots = np.frombuffer(b"".join(self._slots), self._cells.slots.dtype).reshape(shape)
        block = {key: slots[key] for key in slots.dtype.names}
        block["reward"] = np.array(self._rewards).reshape(shape)
        self._return += block["reward"].sum(axis=0)
        first_links = np.arange(self._count) * config.num_users
        for direction, (key, most_dbm) in enumerate(
            (("ul", config.max_power_ul_dbm), ("dl", config.max_power_dl_dbm))
        ):
            rates = block[f"rate_{key}"]
            served = block[f"served_{key}"] = rates > config.min_rate
            block[f"power_{key}_mw"] = block[f"p_{key}"] * 10 ** (most_dbm / 10)
            self._power += block[f"power_{key}_mw"].sum(axis=0)
            links = (first_links + block[f"{key}_user"])[served & (rates >= USEFUL_RATE)]
            useful = self._useful[:, direction]
            useful += np.bincount(links, minlength=useful.size).reshape(useful.shape)
            if self._blocks is not None:
                ratios = np.array(self._sinrs)[..., direction]
                block[f"sinr_{key}_db"] = 10 * np.log10(np.where(ratios > 0, ratios, np.nan))
        if self._blocks is not None:
            self._blocks.append({key: block[key] for key in LOG_COLUMNS})
        self._slots, self._rewards, self._sinrs = [], [], []


LOG_COLUMNS = (
    *("ul_user", "dl_user", "mode", "p_ul", "p_dl", "power_ul_mw", "power_dl_mw"),
    *("sinr_ul_db", "sinr_dl_db", "rate_ul", "rate_dl", "served_ul", "served_dl"),
    *("utility", "reward"),
)
