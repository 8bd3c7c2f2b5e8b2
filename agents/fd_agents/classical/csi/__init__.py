"""Scheduling on a Bayesian filter of the channel state information (CSI). Nothing is trained."""
