format_version: 1
description: >-
  Retrain the pretrained agents 'ppo-noisy'.
  PPO picks users, mode and back-off from late, noisy reports.
env_id: FDCellNoisy-v0
policies:
  - {name: ppo, type: ppo, train: {steps: 6e5, seeds: 3, checkpoints: 2, episode_slots: 300}}
  - {name: jsmp, tune: {backoff_db: [3, 6, 9, 12], step: [0.03, 0.1, 0.25, 1]}}
baseline: jsmp
