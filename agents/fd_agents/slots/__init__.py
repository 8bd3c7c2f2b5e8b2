"""What a policy can work out from an observation: the rates of every choice, and the best."""

from fd_agents.slots.coupled import CoupledSlot
from fd_agents.slots.outlook import (
    Outlook,
    Outlooks,
    Rates,
    allows,
    outlook_of,
    pair_rates,
    rates_alone,
)
from fd_agents.slots.slot import Slot, View
from fd_agents.slots.ties import TIE, argmax, best_of, draw, highest, may_tie

__all__ = [
    "TIE",
    "CoupledSlot",
    "Outlook",
    "Outlooks",
    "Rates",
    "Slot",
    "View",
    "allows",
    "argmax",
    "best_of",
    "draw",
    "highest",
    "may_tie",
    "outlook_of",
    "pair_rates",
    "rates_alone",
]
