format_version: 1
description: >-
  Every other algorithm with its defaults, on the default cell.
  Each gets about a minute of one core, so this compares starts, not limits.
policies:
  - {name: maskable-ppo, train: {steps: 3e5, seeds: 3, checkpoints: 3}}
  - {name: a2c, train: {steps: 3e5, seeds: 3, checkpoints: 3}}
  - {name: dqn, train: {steps: 6e5, seeds: 3, checkpoints: 3}}
  - name: ppo-continuous
    type: ppo
    env: {actions: continuous}
    train: {steps: 1e6, seeds: 3, checkpoints: 3}
  - {name: sac, train: {steps: 2e5, seeds: 3, checkpoints: 3}}
  - {name: td3, train: {steps: 3e5, seeds: 3, checkpoints: 3}}
  - jsmp
  - random
baseline: jsmp
