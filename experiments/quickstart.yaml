format_version: 1
description: >-
  Train PPO and compare it with JSMP on the default cell.
  All policies are tested on the same channels, which training never sees.
episodes: 100
policies:
  - {name: ppo, type: ppo, train: {steps: 1.6e5, checkpoints: 8}}
  - jsmp
  - {name: half-duplex, type: jsmp, env: {modes: [hd]}}
  - random
baseline: jsmp
