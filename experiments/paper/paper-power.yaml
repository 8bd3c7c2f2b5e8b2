format_version: 1
description: >-
  Binary power against a 101 x 101 search and exact power (section V-A).
  Uniform users, 100 dB of self-interference cancellation, rho = 0.5.
episodes: 1000
sweep:
  rate_model: [shannon, lte]
power_rules: [binary, 101, exact]
