"""The outcome learner in one cell: it learns which rates get through, and what queued bits cost."""
