format_version: 1
description: >-
  Retrain the pretrained agents 'outcome-network', one policy that all cells share.
  Their rival is the best of the local schedulers, with the same inertia.
env_id: FDNetwork-v0
episodes: 40
validation_episodes: 8
bound: false
policies:
  - name: outcome
    train: {steps: 120000, envs: 12, episode_slots: 1000, seeds: 3, checkpoints: 1}
    # Smaller steps earn a little more, but leave no margin of fairness.
    tune: {step: [0.2, 0.28]}
  - name: best_response
    params: {keep: 0, care: 0.6}
    tune: {step: [0.15, 0.2, 0.27], charge: [0.2, 0.3], inertia: [0.05, 0.1]}
baseline: best_response
