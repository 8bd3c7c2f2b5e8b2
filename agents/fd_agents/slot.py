"""What a batch of observations says about the slot to be decided. Each part is computed on use."""

from functools import cached_property
from typing import Any

import numpy as np

from fd_agents.ties import argmax, tie_keys
from fd_env.actions import actions_of, backoff_index
from fd_env.arrays import Array, Bools, Floats, Ints
from fd_env.config import config_of
from fd_env.features.traffic import cap_rates
from fd_env.features.window import reachable
from fd_env.links import by_choice
from fd_env.observation import layout_of
from fd_env.radio import make_radio
from fd_env.rates import FD, HD, SIC
from fd_env.transmission import TRANSMISSION, plan_all, transmit

_CONTINUOUS_MARGIN = 1.0001  # powers pass through float32: keep clear of a rate table's thresholds


class View:
    """What a policy knows of its cell before it sees an observation."""

    def __init__(self, env: Any, backoff_db: float | None = None) -> None:
        self.config = config_of(env)
        self.layout, self.actions = layout_of(self.config), actions_of(self.config)
        self.radio = make_radio(self.config, getattr(self.actions, "levels", None))
        level = backoff_index(self.config, backoff_db)
        clearance = _CONTINUOUS_MARGIN if self.config.actions == "continuous" else 1.0
        self.margins = self.actions.margins * clearance
        self.margin = float(self.margins[level])
        self.first_choice = level * len(self.actions.table)


class Slot:
    """Arrays have a first axis of N cells, except that (2, N, choices) is uplink and downlink."""

    def __init__(self, view: View, observations: Array) -> None:
        self._view, self._layout, self.observations = view, view.layout, observations
        self._config, self._table = view.config, view.actions.table

    def has(self, name: str) -> bool:
        """Whether the observation holds this block."""
        return name in self._layout.blocks

    def read(self, name: str) -> Floats:
        """A block of the observation in natural units."""
        return self._layout.read(self.observations, name)

    @cached_property
    def gains(self) -> Floats:
        """The known gains (N, M)."""
        return self.read("gain")

    @cached_property
    def number(self) -> Ints:
        """The number of slots that have passed (N)."""
        return np.rint(self.read("elapsed")[:, 0] * self._config.episode_slots).astype(np.int64)

    @cached_property
    def demands(self) -> Floats:
        """What each link is owed for this slot (N, 2K), at full precision."""
        owed = self.observations[:, self._layout.slices["demand"]] > 0
        demands: Floats = owed * self._config.demands.ravel()
        return demands

    @cached_property
    def tie_keys(self) -> Ints:
        """Seeds (N) for breaking ties, the same whenever the observation is."""
        return tie_keys(self.observations, self.number)

    def plan(self, margin: float) -> tuple[Floats, Floats]:
        """The powers and the rates, each (2, N, choices), that the power rule gives at a margin."""
        return plan_all(self._view.radio, self._table, margin, self._layout.users, self.gains)

    @cached_property
    def planned(self) -> tuple[Floats, Floats]:
        """``plan`` at the policy's own back-off."""
        return self.plan(self._view.margin)

    @cached_property
    def rates(self) -> Floats:
        """The planned rates, cut to what the queues hold."""
        return self.usable(self.planned[1])

    def usable(self, rates: Floats) -> Floats:
        """Rates (2, N, choices), cut to what the queues hold."""
        return cap_rates(rates, self._table, self.read("backlog")) if self.has("backlog") else rates

    @property
    def served(self) -> Bools:
        """Whether each choice would serve its uplink and its downlink."""
        return self.rates > self._config.min_rate

    def utility(self, rates: Floats) -> Floats:
        """The utility (N, choices) of rates (2, N, choices)."""
        utility: Floats = (1 - self._config.rho) * rates[0] + self._config.rho * rates[1]
        return utility

    def by_choice(self, values: Array) -> Array:
        """A value for each link (N, 2K) as the values of each choice's links (2, N, choices)."""
        return by_choice(values, self._table)

    def by_link(self, values: Array, choices: Ints) -> Floats:
        """What the chosen choices (N) give each link (N, 2K), of values (2, N, choices)."""
        cells, out = np.arange(len(choices)), np.zeros((len(choices), 2, self._layout.users))
        for direction in range(2):
            users = self._table[choices, direction]
            out[cells, direction, users] = values[direction, cells, choices] * (users >= 0)
        return out.reshape(len(choices), -1)

    def allowed(self, rates: Floats) -> Bools:
        """The choices that the window's mask allows, as in ``action_masks()``."""
        if not self.has("need"):
            return np.ones(rates.shape[1:], bool)
        needs, left = np.rint(self.read("need")), np.rint(self.read("slots_left"))
        table = np.tile(self._table, (rates.shape[2] // len(self._table), 1))  # by back-off
        return reachable(self._config, table, rates, needs, left)

    def action_masks(self) -> Bools | None:
        """The env's ``action_masks()``, worked out from the observation. None without a window."""
        if not self.has("need") or self._config.actions == "continuous":
            return None
        radio, users = self._layout.radio, self._layout.users
        rates = [plan_all(radio, self._table, m, users, self.gains)[1] for m in self._view.margins]
        return self._view.actions.masks(
            self.allowed(np.concatenate(list(map(self.usable, rates)), 2))
        )

    def candidates(self) -> Bools:
        """The allowed choices, less those that repeat a simpler one.

        A pair with a silent link is half duplex, and SIC at the rates of FD is FD.
        """
        rates, modes = self.rates, self._table[:, 2]
        distinct = (modes == HD) | (rates.min(axis=0) > 0)
        if len(self._config.modes) == 3:
            same = np.all(rates[..., modes == SIC] == rates[..., modes == FD], axis=0)
            distinct[:, modes == SIC] &= ~same
        candidates: Bools = self.allowed(rates) & distinct
        return candidates

    def best(self, scores: Floats) -> Ints:
        """The candidate with the highest score (N, choices), with ties broken evenly."""
        return argmax(np.where(self.candidates(), scores, -np.inf), self.tie_keys)

    def powers_of(self, choices: Ints) -> Floats:
        """The powers (N, 2) that the power rule gives choices (N)."""
        view, slots = self._view, np.zeros(len(choices), TRANSMISSION)
        margins, users = view.margins, self._layout.users
        transmit(view.radio, self._table, margins, users, self.gains, choices, None, slots)
        return np.column_stack([slots["p_ul"], slots["p_dl"]])
