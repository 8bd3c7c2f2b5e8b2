format_version: 1
description: >-
  Gamma, the ratio of downlink to uplink throughput, against rho (section V-C).
  Uniform users, LTE rates, 80 dB of self-interference cancellation, binary power.
episodes: 256
env: {power: paper, rate_model: lte, si_cancellation_db: 80, episode_slots: 8000}
sweep:
  rho: [0.3, 0.5, 0.7]
policies:
  - {name: HD, type: jsmp, env: {modes: [hd]}}
  - {name: HD+FD, type: jsmp, env: {modes: [hd, fd]}}
  - {name: HD+FD+SIC, type: jsmp}
baseline: HD
plot: gamma
bound: false
