format_version: 1
description: >-
  Retrain the pretrained agents 'ppo-default'.
  PPO with the shared network on the default cell.
policies:
  - {name: ppo, type: ppo, train: {steps: 3e5, seeds: 3, checkpoints: 5}}
  - jsmp
  - optimal
baseline: jsmp
