format_version: 1
description: >-
  Retrain the pretrained agents 'ppo-deadline' and 'ppo-deadline-weights'.
  PPO picks users and mode itself, or gives each link a weight and a bonus.
env_id: FDCellDeadline-v0
bound: false
rank_by: late_frames
validation_episodes: 12
policies:
  - name: ppo
    label: PPO
    params: {gae_lambda: 0.8, n_epochs: 1, policy_kwargs: {width: 16}}
    train: &train {steps: 1.2e6, seeds: 3, checkpoints: 4, episode_slots: 400}
  - name: ppo-weights
    type: ppo
    label: PPO on link weights
    wrappers: ["fd_agents:WeightActions"]
    params:
      policy: fd_agents.learning:SharedLinkPolicy
      gae_lambda: 0.95
      n_epochs: 1
      learning_rate: 0.005
      policy_kwargs: {width: 16}
    train: *train
