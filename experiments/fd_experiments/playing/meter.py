"""What is kept of each slot of a batch of episodes: running sums, and on request a full log."""

from typing import TYPE_CHECKING

import numpy as np

from fd_env.batches import Cells
from fd_env.config import RATE_MODELS
from fd_env.core import Array, Floats, from_db, to_db

if TYPE_CHECKING:
    import pandas as pd

USEFUL_RATE = RATE_MODELS["lte"][0][1]
"""The lowest LTE step. A link that is served below it earns air-time, but hardly any data."""
_BLOCK_SLOTS = 64  # summed at once, since NumPy calls for each slot would slow the step


class Meter:
    """Follows a batch of cells from the start of their episodes."""

    def __init__(self, cells: Cells, log: bool) -> None:
        self.cells = cells
        self._slots: list[bytes] = []  # small arrays copy fastest as bytes
        self._rewards: list[bytes] = []
        self._power, self._return = np.zeros((2, cells.count))
        self._useful = np.zeros((cells.count, 2, cells.config.num_users))
        self._blocks: list[dict[str, Array]] | None = [] if log else None
        self._sinrs: list[Floats] = []
        if log:
            self._sinr = cells.keep_sinrs()

    def add(self) -> None:
        """Take the slot that has just run."""
        cells = self.cells
        self._slots.append(cells.slots.tobytes())
        self._rewards.append(cells.cell_rewards().tobytes())
        if self._blocks is not None:
            self._sinrs.append(self._sinr.copy())
        if len(self._slots) == _BLOCK_SLOTS or cells.done:
            self._fold()

    def totals(self) -> dict[str, Array]:
        """The sums of the finished episodes, each with the first axes of ``cells.shape``."""
        slots, shape = self.cells.config.episode_slots, self.cells.shape
        means = {"useful_airtime": self._useful / slots, "power_mw": self._power / slots}
        means["episode_return"] = self._return
        return {key: value.reshape(shape + value.shape[1:]) for key, value in means.items()}

    def logs(self) -> list["pd.DataFrame"]:
        """A table for each episode, with a row for each slot, or for each slot and cell."""
        import pandas as pd

        assert self._blocks is not None
        columns = {key: np.concatenate([b[key] for b in self._blocks]) for key in self._blocks[0]}
        episodes, *cell_axis = self.cells.shape
        places = np.indices((self.cells.config.episode_slots, *cell_axis))
        labels = {
            name: place.ravel() for name, place in zip(("slot", "cell"), places, strict=False)
        }
        return [
            pd.DataFrame(labels | {key: values[:, own].ravel() for key, values in columns.items()})
            for own in np.arange(self.cells.count).reshape(episodes, -1)
        ]

    def _fold(self) -> None:
        config, shape = self.cells.config, (len(self._slots), self.cells.count)
        slots: Array = np.frombuffer(b"".join(self._slots), self.cells.slots.dtype).reshape(shape)
        block: dict[str, Array] = {key: slots[key] for key in slots.dtype.names or ()}
        block["reward"] = np.frombuffer(b"".join(self._rewards)).reshape(shape)
        self._return += block["reward"].sum(axis=0)
        first_links = np.arange(self.cells.count) * config.num_users
        for direction, (key, most_dbm) in enumerate(
            (("ul", config.max_power_ul_dbm), ("dl", config.max_power_dl_dbm))
        ):
            rates = block[f"rate_{key}"]
            served = block[f"served_{key}"] = rates > config.min_rate
            block[f"power_{key}_mw"] = block[f"p_{key}"] * from_db(most_dbm)
            self._power += block[f"power_{key}_mw"].sum(axis=0)
            links = (first_links + block[f"{key}_user"])[served & (rates >= USEFUL_RATE)]
            useful = self._useful[:, direction]
            useful += np.bincount(links, minlength=useful.size).reshape(useful.shape)
            if self._blocks is not None:
                ratios = np.array(self._sinrs)[..., direction]
                block[f"sinr_{key}_db"] = to_db(np.where(ratios > 0, ratios, np.nan))
        if self._blocks is not None:
            self._blocks.append({key: block[key] for key in LOG_COLUMNS})
        self._slots, self._rewards, self._sinrs = [], [], []


LOG_COLUMNS = (
    *("ul_user", "dl_user", "mode", "p_ul", "p_dl", "power_ul_mw", "power_dl_mw"),
    *("sinr_ul_db", "sinr_dl_db", "rate_ul", "rate_dl", "served_ul", "served_dl"),
    *("utility", "reward"),
)
