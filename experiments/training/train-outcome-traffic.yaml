format_version: 1
description: >-
  Retrain the pretrained agents 'outcome-traffic'.
  Their rival is their untrained twin.
env_id: FDCellTraffic-v0
bound: false
policies:
  - {name: outcome, train: {steps: 1.5e6, seeds: 3, checkpoints: 5}}
  - fill_aware_max_weight
baseline: fill_aware_max_weight
