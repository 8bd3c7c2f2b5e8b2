format_version: 1
description: >-
  The outcome learner where the gains are known and the buffers full.
  It has nothing to learn there, and equals Optimal.
validation_episodes: 1  # there is nothing to choose
sweep:
  num_users: [6, 24]
policies:
  - {name: outcome, train: {checkpoints: 1}}
  - optimal
baseline: optimal
plot: fraction_of_bound
