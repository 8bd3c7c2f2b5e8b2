format_version: 1
description: >-
  How the HD+FD row of paper-asymmetry depends on the user-to-user model.
  The paper does not state that model, and that row does not reproduce.
episodes: 256
env: {power: paper, rate_model: lte, si_cancellation_db: 80, episode_slots: 8000, modes: [hd, fd]}
sweep:
  udi_los: [never, 3gpp, always]
  rho: [0.3, 0.5, 0.7]
policies:
  - {name: HD+FD, type: jsmp}
plot: gamma
bound: false
