description: A graph network, trained by PPO on dict observations.
episodes: 20
validation_episodes: 5
env: {observation: dict}
policies:
  - jsmp
  - random
  - name: graph
    type: ppo
    files: [graph_network.py]
    train: {steps: 2e5, checkpoints: 2}
    params: {policy: graph_network:GraphPolicy, n_steps: 8, batch_size: 256, n_epochs: 2, learning_rate: 1e-2}
