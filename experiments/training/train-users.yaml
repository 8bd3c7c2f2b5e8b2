format_version: 1
description: >-
  The agents of train-default, tested with other numbers of users.
  They are trained and validated with 6 users only.
sweep:
  num_users: [3, 12, 24]
policies:
  - {name: ppo, type: ppo, train: {steps: 3e5, seeds: 3, checkpoints: 5, env: {num_users: 6}}}
  - jsmp
baseline: jsmp
plot: fraction_of_bound
