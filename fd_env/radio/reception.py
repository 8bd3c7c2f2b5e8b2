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


@kernel
def true_sinrs(radio: Record, users: int, gains: Floats, slots: Array, out: Floats) -> None:
    """Write the uplink and downlink SINRs (N, 2) of planned slots. A failed SIC is FD."""
    for n in range(len(slots)):
        slot = slots[n]
        a, b, h = pair_ratios(radio, gains[n], users, slot.ul_user, slot.dl_user)
        pair = Pair(SIC if cancels(radio, slot, b, h) else FD, a, b, h, 1.0)
        out[n, 0], out[n, 1] = pair_sinrs(radio, pair, slot.p_ul, slot.p_dl)
