"""The outcome learner in a network: it learns what the neighbours will send, and what follows."""
