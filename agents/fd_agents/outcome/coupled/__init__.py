"""The outcome learner in a network: it learns what the neighbours will send, and what follows.

Only ``experience`` loads torch.
"""

from fd_agents.outcome.coupled.scheduler import CoupledScheduler, untrained

__all__ = ["CoupledScheduler", "untrained"]
