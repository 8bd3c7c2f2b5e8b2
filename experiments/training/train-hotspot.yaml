format_version: 1
description: >-
  The agents of train-default, tested with one hotspot.
  They are trained and validated with uniform users only.
env: {num_hotspots: 1}
policies:
  - {name: ppo, type: ppo, train: {steps: 3e5, seeds: 3, checkpoints: 5, env: {num_hotspots: 0}}}
  - jsmp
baseline: jsmp
