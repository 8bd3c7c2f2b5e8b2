format_version: 1
description: >-
  Retrain the pretrained agents 'ppo-network', one policy that all cells share.
  Each cell's reward is its own, less what it costs the others.
env_id: FDNetwork-v0
episodes: 40
validation_episodes: 4
bound: false
policies:
  - name: ppo
    env: {reward: difference}
    train: {steps: 120000, envs: 32, episode_slots: 300, seeds: 3, checkpoints: 2}
