"""What kernels know of a slot when they plan only the choices that can matter."""

from typing import NamedTuple

from fd_agents.slots.ties import tie_key
from fd_env.compiled import inline, kernel, pasted, subroutine
from fd_env.core import HD, Array, Floats, Ints, Record
from fd_env.features import needs_met
from fd_env.radio import Pair, pair_ratios, rate, solve


class CellStates(NamedTuple):
    """N cells. Without queues or a window, the arrays that they set have one row for all."""

    boxed_radio: Array
    margin: float
    count_pairs: bool
    observations: Array
    elapsed_column: int
    episode_slots: int
    gains: Floats
    backlogs: Floats
    needs: Floats
    least_met: Ints


class CellState(NamedTuple):
    """One cell."""

    radio: Record
    margin: float
    count_pairs: bool
    """Whether a pair counts toward the window's needs."""
    gains: Floats
    backlog: Floats
    """The most that each link has to send."""
    needs: Floats
    """The slots that each link still lacks in this window."""
    least_met: int
    """How many needs a choice must meet for the window's mask to allow it."""
    users: int
    key: int
    """The seed for breaking ties."""


class Rates(NamedTuple):
    """A choice's planned rates, cut to what the queues hold."""

    ul: float
    dl: float


@pasted
def state_of(cells: CellStates, n: int) -> CellState:
    """Cell n."""
    backlog, row = cells.backlogs[min(n, len(cells.backlogs) - 1)], min(n, len(cells.needs) - 1)
    return CellState(
        cells.boxed_radio[0],
        cells.margin,
        cells.count_pairs,
        cells.gains[n],
        backlog,
        cells.needs[row],
        cells.least_met[row],
        len(backlog) // 2,
        tie_key(cells.observations[n], cells.elapsed_column, cells.episode_slots),
    )


@inline
def rates_alone(cell: CellState, out: Floats) -> None:
    """Write each link's half-duplex rate (2K), however little it has to send."""
    radio, users = cell.radio, cell.users
    for user in range(users):
        out[user] = rate(radio, cell.gains[user] * radio.ul_scale / cell.margin)
        out[users + user] = rate(radio, cell.gains[user] * radio.dl_scale / cell.margin)


@subroutine
def pair_rates(cell: CellState, mode: int, i: int, j: int, floor: float) -> Rates:
    """Uplink user i with downlink user j, at the power rule's powers. ``floor`` is ``solve``'s."""
    a, b, h = pair_ratios(cell.radio, cell.gains, cell.users, i, j)
    best = solve(cell.radio, Pair(mode, a, b, h, cell.margin), floor)
    return Rates(
        min(best.rate_ul, cell.backlog[i]), min(best.rate_dl, cell.backlog[cell.users + j])
    )


@inline
def link_rates(cell: CellState, alone: Floats, i: int, j: int) -> Rates:
    """The half-duplex rates of users i and j, which no pair beats. A user of -1 is nobody."""
    ul = min(alone[i], cell.backlog[i]) if i >= 0 else 0.0
    return Rates(ul, min(alone[cell.users + j], cell.backlog[cell.users + j]) if j >= 0 else 0.0)


@subroutine
def _met(cell: CellState, i: int, j: int, rates: Rates) -> int:
    floor = cell.radio.min_rate
    return needs_met(cell.needs, cell.count_pairs, i, j, rates.ul > floor, rates.dl > floor)


@inline
def allows(cell: CellState, i: int, j: int, rates: Rates) -> bool:
    """Whether the window's mask allows users i and j at these rates."""
    return cell.least_met == 0 or _met(cell, i, j, rates) >= cell.least_met


@kernel
def find_least_met(cells: CellStates, table: Ints, due: Floats, alone: Floats) -> None:
    """Fill ``least_met``: the needs that are due (N), or as many as any choice meets."""
    for n in range(len(due)):
        cell, most, wanted = state_of(cells, n), 0, min(due[n], 2.0)
        if wanted > 0.0:
            rates_alone(cell, alone)
        for c in range(len(table)):
            if most >= wanted:
                break
            i, j, mode = table[c, 0], table[c, 1], table[c, 2]
            met = _met(cell, i, j, link_rates(cell, alone, i, j))
            if met > most and mode != HD:
                met = _met(cell, i, j, pair_rates(cell, mode, i, j, 0.0))
            most = max(most, met)
        cells.least_met[n] = most
