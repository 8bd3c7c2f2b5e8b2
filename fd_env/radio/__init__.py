"""The physics of a slot: rates, power optimization and the transmission."""

from fd_env.radio.pair_power import optimal_power
from fd_env.radio.power import Solution, at_powers, least_loss, solve
from fd_env.radio.rates import Pair, pair_sinrs, rate, required_sinr, sinr, utility
from fd_env.radio.reception import ROUNDING, among_others, cancels, true_sinrs
from fd_env.radio.record import make_radio
from fd_env.radio.transmission import TRANSMISSION, pair_ratios, plan, plan_all, transmit

__all__ = [
    "ROUNDING",
    "TRANSMISSION",
    "Pair",
    "Solution",
    "among_others",
    "at_powers",
    "cancels",
    "least_loss",
    "make_radio",
    "optimal_power",
    "pair_ratios",
    "pair_sinrs",
    "plan",
    "plan_all",
    "rate",
    "required_sinr",
    "sinr",
    "solve",
    "transmit",
    "true_sinrs",
    "utility",
]
