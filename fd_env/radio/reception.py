"""What the receivers make of a slot's transmission on the true gains."""

from fd_env.compiled import inline, kernel
from fd_env.core import FD, SIC, Array, Floats, Record
from fd_env.radio.rates import Pair, pair_sinrs, rate, sinr
from fd_env.radio.transmission import pair_ratios

ROUNDING = 1e-9
"""A rate this close to what a SINR carries still gets through."""


@inline
def cancels(radio: Record, slot: Record, b: float, h: float) -> bool:
    """Whether the downlink user is in SIC, and can decode the uplink at the rate it was sent."""
    if slot.mode != SIC:
        return False
    return bool(rate(radio, sinr(slot.p_ul * h, slot.p_dl * b)) >= slot.rate_ul - ROUNDING)


@inline
def among_others(radio: Record, inr_self: float, pair: Pair, at_bs: float, at_user: float) -> Pair:
    """A pair whose receivers also hear other cells, as a pair of a lone cell with the same SINRs.

    Each ratio is divided by 1 + the interference at its receiver. The cell's ``inr_self`` is one of
    them, and goes into ``radio``: pass a record that nothing else uses.
    """
    bs, user = 1.0 + at_bs, 1.0 + at_user
    radio.inr_self = inr_self / bs
    return Pair(pair.mode, pair.a / bs, pair.b / user, pair.h / user, pair.margin)


@kernel
def true_sinrs(radio: Record, users: int, gains: Floats, slots: Array, out: Floats) -> None:
    """Write the uplink and downlink SINRs (N, 2) of planned slots. A failed SIC is FD."""
    for n in range(len(slots)):
        slot = slots[n]
        a, b, h = pair_ratios(radio, gains[n], users, slot.ul_user, slot.dl_user)
        pair = Pair(SIC if cancels(radio, slot, b, h) else FD, a, b, h, 1.0)
        out[n, 0], out[n, 1] = pair_sinrs(radio, pair, slot.p_ul, slot.p_dl)
