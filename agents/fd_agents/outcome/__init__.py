"""The outcome learner: it knows what it would send, and learns what comes of it.

Only ``fitting`` and ``experience`` load torch.
"""

from fd_agents.outcome.wrappers import CANDIDATE, ChoiceObservation

__all__ = ["CANDIDATE", "ChoiceObservation"]
