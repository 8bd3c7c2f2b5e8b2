format_version: 1
description: >-
  PPO on the noisy cell, with the outcome learner's memory and planned rates.
  One network scores every choice.
env_id: FDCellNoisy-v0
bound: false
episodes: 30
validation_episodes: 5
policies:
  - name: ppo-choices
    type: ppo
    wrappers: ["fd_agents:ChoiceObservation"]
    params:
      policy: fd_agents.learning:SharedChoicePolicy
      n_steps: 8
      batch_size: 128
      n_epochs: 1
      learning_rate: 0.003
    train: {steps: 3e5, seeds: 3, envs: 64, checkpoints: 2, episode_slots: 300}
  - {name: expected_utility, params: {step: 0.15}}  # as train-outcome-noisy tunes it
baseline: expected_utility
