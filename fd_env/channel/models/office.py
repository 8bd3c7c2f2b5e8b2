"""3GPP's indoor office: InH-Office of TR 38.901."""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from fd_env.channel.models.fields import link_fields
from fd_env.channel.models.links import Links
from fd_env.config import OFFICE_DEFAULTS, CellConfig
from fd_env.core import Bools, Floats, from_db

SHORTEST_M = 1.0
K_DB, _K_DEVIATION_DB, _K_WITH_SHADOWING = 7.0, 4.0, 0.5  # the last is a correlation
CORRELATION_M = (10.0, 10.0, 6.0)  # of line of sight, and of shadowing with and without it
_K_CORRELATION_M = 4.0


def line_of_sight(
    uniform: Floats, chance: Floats, between_users: Bools, los: str, udi_los: str | None
) -> Bools:
    """Which links have line of sight, by the options ``los`` and ``udi_los``."""
    rules: dict[str, Floats | float] = {"3gpp": chance, "always": np.inf, "never": 0.0}
    return uniform < np.where(between_users, rules[udi_los or los], rules[los])


@dataclass(frozen=True)
class IndoorOffice:
    """The model behind ``channel_model="inh_office"``. Its arguments are the cell's options.

    Links between two users or two stations follow the same rules as the rest.
    """

    SITES: ClassVar = tuple((x, y) for y in (-10, 10) for x in range(-50, 51, 20))
    """The (x, y) of 3GPP's 12 stations, in metres from the centre of its floor."""
    FLOOR_M: ClassVar = (120, 50)

    office: str = "open"
    carrier_ghz: float = OFFICE_DEFAULTS["carrier_ghz"]
    los: str = "3gpp"
    udi_los: str | None = None
    shadowing_los_db: float = 3.0
    shadowing_nlos_db: float = OFFICE_DEFAULTS["shadowing_nlos_db"]

    def __post_init__(self) -> None:
        checked = CellConfig(channel_model="inh_office", **vars(self))
        vars(self).update({name: getattr(checked, name) for name in vars(self)})

    def mean_gains(self, links: Links, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Linear gains (T, L), and Rician K factors, which are 0 without line of sight."""
        from scipy.special import ndtr

        sight, clear, blocked, own_k = link_fields(links, rng, (*CORRELATION_M, _K_CORRELATION_M))
        chance = self._los_probability(links.ground_distance_m)
        los = line_of_sight(ndtr(sight), chance, links.between_users, self.los, self.udi_los)
        shadow_db = np.where(los, self.shadowing_los_db * clear, self.shadowing_nlos_db * blocked)
        gain_db = np.minimum(shadow_db - self._path_loss_db(links.distance_m, los), 0)
        k_field = _K_WITH_SHADOWING * clear + math.sqrt(1 - _K_WITH_SHADOWING**2) * own_k
        return from_db(gain_db), los * from_db(K_DB + _K_DEVIATION_DB * k_field)

    def _los_probability(self, d: Floats) -> Floats:
        """Table 7.4.2-1, for distances on the floor plan. Above 1 is as sure as 1."""
        if self.office == "open":
            return np.where(d <= 49, np.exp(-(d - 5) / 70.8), 0.54 * np.exp(-(d - 49) / 211.7))
        return np.where(d < 6.5, np.exp(-(d - 1.2) / 4.7), 0.32 * np.exp(-(d - 6.5) / 32.6))

    def _path_loss_db(self, distance_m: Floats, los: Bools) -> Floats:
        """Table 7.4.1-1."""
        decades, band = np.log10(np.maximum(distance_m, SHORTEST_M)), math.log10(self.carrier_ghz)
        clear = 32.4 + 20 * band + 17.3 * decades
        return np.where(los, clear, np.maximum(clear, 17.3 + 24.9 * band + 38.3 * decades))


def office_of(config: CellConfig) -> IndoorOffice:
    """The office that a cell's options describe."""
    return IndoorOffice(**{one.name: getattr(config, one.name) for one in fields(IndoorOffice)})
