format_version: 1
description: >-
  Retrain the pretrained agents 'outcome-traffic'.
  Their rival is tuned max-weight.
env_id: FDCellTraffic-v0
bound: false
policies:
  - {name: outcome, train: {steps: 1.5e6, seeds: 3, checkpoints: 5}}
  - name: max_weight
    tune: {exponent: [0, 0.001, 0.01, 1], price_weight: [0, 0.1, 0.3], downlink_weight: [3, 6, 12]}
baseline: max_weight
