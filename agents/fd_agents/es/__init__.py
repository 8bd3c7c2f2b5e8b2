"""The learner ``es``: evolution strategies on a small network that weighs the links."""
