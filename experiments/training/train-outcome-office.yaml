format_version: 1
description: >-
  Retrain the pretrained agents 'outcome-office'.
  Their rival is their untrained twin.
env_id: FDCellOffice-v0
bound: false
validation_episodes: 100  # 20 miss the few drops with a link that can hardly be served
policies:
  - name: outcome
    train: {seeds: 3, checkpoints: 1}
    tune: {step: [0.25, 0.4, 0.6]}
  - name: expected_utility_filter
    params: {bonus: 0.16, std_scale: 1.15, reversion: 0, fast_share: 0.9, static_share: 0.2}
    tune: {step: [0.25, 0.4, 0.6]}
baseline: expected_utility_filter
