format_version: 1
description: >-
  Retrain the pretrained agents 'outcome-noisy', and the same without memory.
  Their rivals are their untrained twin, and expected utility from the latest report alone.
env_id: FDCellNoisy-v0
bound: false
policies:
  - name: outcome
    train: {seeds: 3, checkpoints: 3}
    tune: {step: [0.1, 0.16, 0.25], bonus: [0, 0.2, 0.4]}
  - name: no-memory
    type: outcome
    params: {memory: false}
    train: {seeds: 3, checkpoints: 3}
    tune: {step: [0.1, 0.16, 0.25]}
  - {name: expected_utility, tune: {step: [0.1, 0.15, 0.25, 0.5]}}
  - {name: expected_utility_filter, tune: {step: [0.1, 0.16, 0.25]}}
baseline: expected_utility_filter
