format_version: 1
description: >-
  Retrain the pretrained agents 'outcome-noisy', and the same without memory.
  Their rivals are expected utility, with and without a memory of its own.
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
  - name: expected_utility_memory
    params: {after_success: 0.3}
    tune: {step: [0.1, 0.16, 0.25], after_loss: [0.2, 0.4, 0.8], decay: [0.8, 0.96, 0.995]}
baseline: expected_utility_memory
