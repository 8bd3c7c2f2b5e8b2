format_version: 1
description: >-
  Retrain the pretrained agents 'outcome-network', one policy that all cells share.
  Their rival is their untrained twin.
env_id: FDNetwork-v0
episodes: 40
validation_episodes: 8
bound: false
policies:
  - name: outcome
    train: {steps: 120000, envs: 12, episode_slots: 1000, seeds: 3, checkpoints: 1}
    # Smaller steps earn a little more, but leave no margin of fairness.
    tune: {step: [0.2, 0.28]}
  - name: interference_forecast
    tune: {step: [0.15, 0.2, 0.27], charge: [0.92, 1.08, 1.25]}
baseline: interference_forecast
