format_version: 1
description: >-
  PPO with Stable-Baselines3's stock MlpPolicy on the default cell.
  It follows the prices less closely than the shared network, so it needs a larger fairness step.
policies:
  - name: ppo-mlp
    type: ppo
    env: {fairness_step: 0.8}
    params: {policy: MlpPolicy}
    train: {steps: 3e6, seeds: 3, checkpoints: 5}
  - jsmp
baseline: jsmp
