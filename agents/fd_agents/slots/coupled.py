"""The slot of a cell in a network, which plans with the interference it has measured as noise."""

import numpy as np

from fd_agents.slots.slot import Slot, _kept
from fd_env.compiled import boxed, inline, kernel
from fd_env.core import HD, Array, Bools, Floats, Ints, Record
from fd_env.features import cap_rates, reachable
from fd_env.radio import (
    TRANSMISSION,
    Pair,
    Solution,
    among_others,
    at_powers,
    pair_ratios,
    plan_all,
    solve,
)


@inline
def _plan(
    radio: Record, inr_self: float, gains: Floats, noise: Floats, row: Ints, margin: float
) -> Solution:
    i, j, mode = row[0], row[1], row[2]
    a, b, h = pair_ratios(radio, gains, len(noise) - 1, i, j)
    pair = among_others(radio, inr_self, Pair(mode, a, b, h, margin), noise[0], noise[1 + j])
    if mode == HD:
        return at_powers(radio, pair, 1.0 if i >= 0 else 0.0, 1.0 if j >= 0 else 0.0)
    return solve(radio, pair, 0.0)


@kernel
def _plan_rows(
    radios: Array,
    rows: Ints,
    choices: Ints,
    margin: float,
    gains: Floats,
    noise: Floats,
    out: Floats,
) -> None:
    """Write the powers and the rates (2, 2, N, n) of choices (N, n); one row may serve all."""
    radio = radios[0]
    inr_self = radio.inr_self
    for n in range(len(gains)):
        for k, choice in enumerate(choices[min(n, len(choices) - 1)]):
            best = _plan(radio, inr_self, gains[n], noise[n], rows[choice], margin)
            out[0, 0, n, k], out[0, 1, n, k] = best.p_ul, best.p_dl
            out[1, 0, n, k], out[1, 1, n, k] = best.rate_ul, best.rate_dl


class CoupledSlot(Slot):
    """Its planned rates are forecasts: the true ones depend on what the other cells send."""

    @_kept
    def noise(self) -> Floats:
        """The interference (N, K + 1) that the plans allow for: its running mean."""
        return self.read("mean_interference")

    @_kept
    def rates_alone(self) -> Floats:
        alone: Floats = self.planned[1][:, :, : 2 * self._layout.users].sum(axis=0)
        return alone

    def plan(self, margin: float | Floats) -> tuple[Floats, Floats]:
        choices = np.arange(len(self._table))[None]
        plans = [self._plan_for(choices, one) for one in np.ravel(margin)]
        powers, rates = plans[0] if len(plans) == 1 else np.concatenate(plans, axis=3)
        return powers, rates

    def best_weighted(
        self,
        weights: Floats | float,
        prices: Floats | float = 0.0,
        finishing: Floats | float | None = None,
    ) -> Ints:
        terms = self._terms(weights, prices)
        return self.best(self.weighted(terms[0], terms[1], finishing))

    def allowed_choices(self) -> Bools:
        """The choices that the env's mask allows, with silence last."""
        rows = self._view.actions.rows
        if not self.has("need"):
            return np.ones((len(self.observations), len(rows)), bool)
        rates = plan_all(self._layout.radio, rows, 1.0, self._layout.users, self.gains)[1]
        if self.has("backlog"):
            rates = cap_rates(rates, rows, self.backlogs)
        return reachable(self._config, rows, rates, *self._window())

    def action_masks(self) -> Bools | None:
        if not self.has("need") or self._config.actions == "continuous":
            return None
        return self._view.actions.masks(self.allowed_choices())

    def _plan_for(self, choices: Ints, margin: float) -> Floats:
        out = np.empty((2, 2, len(self.gains), choices.shape[1]))
        radios, rows = boxed(self._view.radio), self._view.actions.rows
        _plan_rows(radios, rows, choices, float(margin), self.gains, self.noise, out)
        return out

    def _transmit(self, choices: Ints) -> Array:
        choices = self._view.actions.check_choices(choices, len(self.observations))
        slots = np.zeros(len(choices), TRANSMISSION)
        slots["ul_user"], slots["dl_user"], slots["mode"] = self._view.actions.rows[choices].T
        powers, rates = self._plan_for(choices.reshape(-1, 1), self._view.margin)[..., 0]
        (slots["p_ul"], slots["p_dl"]), (slots["rate_ul"], slots["rate_dl"]) = powers, rates
        return slots
