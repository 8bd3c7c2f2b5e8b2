format_version: 1
description: >-
  Retrain the pretrained agents 'ppo-office'.
  Their prices move with a larger step, since some links can hardly be served.
env_id: FDCellOffice-v0
bound: false
policies:
  - name: ppo
    env: {fairness_step: 1.4}
    train: {steps: 6e5, seeds: 3, checkpoints: 2, episode_slots: 300}
