format_version: 1
description: >-
  Retrain the pretrained agents 'outcome-office'.
  Their rivals are in benchmark-office.
env_id: FDCellOffice-v0
bound: false
validation_episodes: 100  # 20 miss the few drops with a link that can hardly be served
policies:
  - name: outcome
    train: {seeds: 3, checkpoints: 1}
    tune: {step: [0.7, 1, 1.4, 2]}
