"""Working out what code depends on when no ``files:`` lists it. Only ``finder_for`` comes here."""

from fd_experiments.user_code.inference.finding import InferringFinder
