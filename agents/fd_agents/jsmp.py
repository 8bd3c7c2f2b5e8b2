"""JSMP: the paper's joint user scheduling, mode selection and power optimization (section IV).

Only the link picked in step 4 matters, so steps 1 to 3 skip every virtual user whose utility
ceiling shows that it cannot change that pick.
"""

from typing import Any

import numpy as np

from fd_agents.policy import Policy, non_negative
from fd_agents.slot import Slot
from fd_agents.ties import TIE, draw
from fd_env.actions import pair_choice
from fd_env.arrays import Bools, Floats, Ints, Record
from fd_env.compiled import inline, kernel, subroutine
from fd_env.power import solve, utility_ceilings
from fd_env.rates import FD, SIC, rate, utility
from fd_env.transmission import pair_ratios

Cell = tuple[Record, Floats, Floats, float]
"""The radio, one cell's gains, the most that each link has to send, and the back-off margin."""
Survey = tuple[Floats, Floats, Floats]
"""Each link's half-duplex rate, a ceiling on its utility, and a ceiling for each pair choice."""


@inline
def _optimize_power(cell: Cell, mode: int, i: int, j: int, floor: float) -> tuple[float, float]:
    """Step 1: the rates of virtual user V_ij in one mode, at its best powers."""
    radio, gains, backlog, margin = cell
    users = len(backlog) // 2
    a, b, h = pair_ratios(radio, gains, users, i, j)
    best = solve(radio, (mode, a, b, h, margin, False), floor)
    return min(best[2], backlog[i]), min(best[3], backlog[users + j])


@inline
def _virtual_user_utility(radio: Record, rates: tuple[float, float], downlink: bool) -> float:
    """Step 2: q_ij, as seen by one of its links. It is -1 if that link would not be served.

    It is -1 too if the other link is silent: that is half duplex, which counts by itself.
    """
    own, other = (rates[1], rates[0]) if downlink else rates
    return utility(radio, rates[0], rates[1]) if own > radio.min_rate and other > 0.0 else -1.0


@subroutine
def _link_utility(
    cell: Cell, modes: Ints, survey: Survey, allowed: Bools, link: int, floor: float, key: int
) -> tuple[float, int]:
    """Step 3: a link's best utility Q over the choices that serve it, and that choice.

    The choice is -1 if none gives more than ``floor``. Of equal choices the first wins: partners
    and modes are taken in turn from a random one, and half duplex last.
    """
    (alone, _, ceilings), radio, users = survey, cell[0], len(survey[0]) // 2
    downlink, user = link >= users, link - users * (link >= users)
    half = -1.0
    if alone[link] > radio.min_rate and allowed[link]:
        half = alone[link] * (radio.rho if downlink else 1.0 - radio.rho)
    best = max(floor, half - 2 * TIE, -0.5)
    choice = -1
    partner, first_mode = draw(key, 1, users), draw(key, 2, len(modes))
    for _ in range(users):
        i = partner if downlink else user
        j = user if downlink else partner
        for turn in range(len(modes) if i != j else 0):
            c = pair_choice(users, turn ^ first_mode, i, j)
            if ceilings[c] > best + TIE and allowed[c]:
                rates = _optimize_power(cell, modes[turn ^ first_mode], i, j, best)
                q = _virtual_user_utility(radio, rates, downlink)
                if q > best + TIE:
                    best, choice = q, c
        partner = partner + 1 if partner + 1 < users else 0
    return (half, link) if half > best + TIE else (best, choice)


@subroutine
def _pick_link(
    cell: Cell, modes: Ints, survey: Survey, allowed: Bools, counters: Floats, key: int
) -> tuple[int, int]:
    """Step 4: the link with the largest Q + c, and its choice. Both are -1 if none can be served.

    Links are tried from the most promising down, so most need no look. Of equal links the first
    in a rotation from a random one wins.
    """
    hopes, links = survey[1], len(counters)
    start = draw(key, 0, links)
    for link in range(links):
        hopes[link] += _tilted(counters, link, start)
    best, picked, choice = -np.inf, -1, -1
    for _ in range(links):
        link = _highest(hopes)
        if hopes[link] <= best + TIE:
            break
        hopes[link], counter = -np.inf, _tilted(counters, link, start)
        q, c = _link_utility(cell, modes, survey, allowed, link, best - counter, key)
        if c >= 0:
            best, picked, choice = q + counter, link, c
    return picked, choice


@inline
def _tilted(counters: Floats, link: int, start: int) -> float:
    """A link's counter, less a hair for each place it comes after ``start``."""
    return float(counters[link] - 4 * TIE * (link - start + len(counters) * (link < start)))


@inline
def _highest(values: Floats) -> int:
    """``np.argmax`` without its branches."""
    top, place = values[0], 0
    for k in range(1, len(values)):
        place = k if values[k] > top else place
        top = max(top, values[k])
    return place


@subroutine
def _survey(cell: Cell, modes: Ints, survey: Survey) -> None:
    (radio, gains, backlog, margin), (alone, tops, ceilings) = cell, survey
    users = len(alone) // 2
    for user in range(users):
        alone[user] = rate(radio, gains[user] * radio.ul_scale / margin)
        alone[users + user] = rate(radio, gains[user] * radio.dl_scale / margin)
        tops[user] = utility(radio, alone[user], 0.0)
        tops[users + user] = utility(radio, 0.0, alone[users + user])
    pairs, column = users * (users - 1), users
    for i in range(users if len(modes) else 0):
        for j in range(i + 1, users):
            h = gains[column] * radio.udi_scale
            column += 1
            for up, down in ((i, j), (j, i)):
                a, b = gains[up] * radio.ul_scale, gains[down] * radio.dl_scale
                fd, sic = utility_ceilings(radio, a, b, h, alone[up], alone[users + down])
                c = pair_choice(users, 0, up, down)
                ceilings[c + pairs * (len(modes) - 1)] = sic
                ceilings[c] = fd if modes[0] == FD else sic
                most = max(fd, sic)
                tops[up], tops[users + down] = max(tops[up], most), max(tops[users + down], most)
    for link in range(2 * users):
        alone[link] = min(alone[link], backlog[link])


@kernel
def _schedule(
    radio: Record,
    margin: float,
    modes: Ints,
    table: Ints,
    gains: Floats,
    backlogs: Floats,
    allowed: Bools,
    keys: Ints,
    counters: Floats,
    scratch: Floats,
    out: Ints,
) -> None:
    """Write each cell's picked link and its choice into ``out`` (2, N).

    ``backlogs`` and ``allowed`` have a row for each cell, or one for all.
    """
    links = counters.shape[1]
    survey = (scratch[0, :links], scratch[1, :links], scratch[2])
    for n in range(len(gains)):
        cell = (radio, gains[n], backlogs[min(n, len(backlogs) - 1)], margin)
        mask = allowed[min(n, len(allowed) - 1)]
        _survey(cell, modes, survey)
        link, choice = _pick_link(cell, modes, survey, mask, counters[n], keys[n])
        if choice < 0:
            choice = _highest(survey[0])
        elif len(modes) == 2 and table[choice, 2] == SIC:  # SIC only where it changes something
            i, j = table[choice, 0], table[choice, 1]
            as_fd = _optimize_power(cell, modes[0], i, j, 0.0)
            if as_fd == _optimize_power(cell, modes[1], i, j, 0.0):
                choice = pair_choice(links // 2, 0, i, j)
        out[0, n], out[1, n] = link, choice


@kernel
def _charge(step: float, demands: Floats, picks: Ints, counters: Floats) -> None:
    """The rest of step 4: every counter gains step * weight, and the picked one loses step."""
    for n in range(len(counters)):
        row, weights = counters[n], demands[min(n, len(demands) - 1)]
        for link in range(len(row)):
            row[link] += step * weights[link]
        if picks[n] >= 0:
            row[picks[n]] -= step


class JSMP(Policy):
    """The paper's scheduler. Its powers follow the env's ``power`` rule.

    The paper does not give the scheduler of step 4. Here each link has a counter c: the link with
    the largest Q + c is picked, every c gains ``step * weight``, and the picked link's loses
    ``step``. A larger step is fairer within an episode, and a smaller one more opportunistic.
    Where transmissions can be lost, a lost pick is refunded if its link is behind its demand.
    """

    num_counters = 3  # c; and for refunds, the last pick and the deficit in slots

    def __init__(self, env: Any, step: float = 0.5, backoff_db: float | None = None) -> None:
        super().__init__(env, backoff_db)
        self.step = non_negative("step", step)
        self._weights = self.config.demands.ravel()
        if self._weights.sum() > 1 + 1e-9:
            raise ValueError(
                f"weights sum to {self._weights.sum():.4g}, but JSMP picks one link a slot and so "
                "promises demands only up to a sum of 1; use Optimal, or lower the weights"
            )
        self._full_queues = np.full((1, len(self._weights)), np.inf)
        self._no_mask = np.ones((1, len(self.actions.table)), bool)

    def choose(self, slot: Slot) -> Ints:
        counters, last_pick, deficits = self.counters
        if slot.has("served"):
            served = slot.read("served")
            deficits += slot.demands - served
            counters += self.step * last_pick * (1 - served) * (deficits > 0)
            last_pick[:] = 0
        out = np.empty((2, len(counters)), np.int64)
        _schedule(
            self.radio,
            self.margin,
            self.actions.pair_modes,
            self.actions.table,
            slot.gains,
            slot.read("backlog") if slot.has("backlog") else self._full_queues,
            slot.allowed(slot.rates) if slot.has("need") else self._no_mask,
            slot.tie_keys,
            counters,
            np.empty((3, len(self.actions.table))),
            out,
        )
        demands = slot.demands if slot.has("backlog") else self._weights[None]
        _charge(self.step, demands, out[0], counters)
        if slot.has("served"):
            last_pick[np.arange(len(counters)), out[0]] = out[0] >= 0
        choices: Ints = out[1] + self.first_choice
        return choices
