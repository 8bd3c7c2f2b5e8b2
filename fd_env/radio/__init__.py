"""The physics of a slot: rates, power optimization and the transmission."""

from fd_env.radio.pair_power import optimal_power
from fd_env.radio.power import Solution, at_powers, least_loss, solve
from fd_env.radio.rates import Pair, pair_sinrs, rate, required_sinr, sinr, utility
from fd_env.radio.reception import ROUNDING, among_others, cancels, true_sinrs
from fd_env.radio.record import make_radio
from fd_env.radio.transmission import TRANSMISSION, pair_ratios, plan, plan_all, transmit
