"""The outcome learner: it knows what it would send, and learns what comes of it."""
