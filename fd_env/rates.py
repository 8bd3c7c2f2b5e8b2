"""From powers to SINRs (the paper's equations 1 to 6), and from SINRs to rates in bit/s/Hz.

Kernels work in full-power ratios: a = ``snr_ul``, b = ``snr_dl``, h = ``inr_udi`` (at the downlink
user) and s = ``inr_self``. x and y are the uplink and downlink powers as fractions of their maxima.
"""

import math

import numpy as np

from fd_env.arrays import Record
from fd_env.compiled import inline

HD, FD, SIC = 0, 1, 2
MODES = ("hd", "fd", "sic")


@inline
def sinr(signal: float, interference: float) -> float:
    """Both arguments are relative to the receiver's noise."""
    return signal / (interference + 1.0)


@inline
def rate(radio: Record, ratio: float) -> float:
    """Shannon's log2(1 + SINR), or the highest step of the rate table that the SINR reaches."""
    if radio.num_steps == 0:
        return math.log2(1.0 + ratio) if ratio > 0.0 else 0.0
    if ratio >= radio.thresholds[radio.num_steps - 1]:
        return float(radio.rates[radio.num_steps - 1])
    reached = 0
    for first in range(0, radio.num_steps, 16):  # no branches; spare thresholds are infinite
        for step in range(16):
            reached += ratio >= radio.thresholds[np.uint64(first + step)]
    return float(radio.rates[reached - 1]) if reached else 0.0


@inline
def required_sinr(radio: Record, target: float) -> float:
    """The least SINR that carries a rate."""
    if radio.num_steps == 0 or target <= 0.0:
        return float(2.0**target - 1.0)
    step = radio.num_steps - 1
    while step > 0 and radio.rates[step - 1] >= target:
        step -= 1
    return float(radio.thresholds[step])


@inline
def pair_rates(
    radio: Record, mode: int, a: float, b: float, h: float, margin: float, x: float, y: float
) -> tuple[float, float]:
    """Uplink and downlink rates of a pair, picked for SINRs divided by the back-off ``margin``.

    FD:  xa / (ys + 1)                          and  yb / (xh + 1)
    SIC: min(xa / (ys + 1), xh / (yb + 1))      and  yb
    """
    uplink = sinr(x * a, y * radio.inr_self)
    if mode == SIC:
        uplink, downlink = min(uplink, sinr(x * h, y * b)), y * b
    else:
        downlink = sinr(y * b, x * h)
    if margin != 1.0:
        uplink, downlink = uplink / margin, downlink / margin
    return rate(radio, uplink), rate(radio, downlink)


@inline
def utility(radio: Record, rate_ul: float, rate_dl: float) -> float:
    """The paper's network utility: rho * downlink rate + (1 - rho) * uplink rate."""
    return float(radio.rho * rate_dl + (1.0 - radio.rho) * rate_ul)
