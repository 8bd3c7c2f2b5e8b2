description: Three seeds of an agent that torch_ppo.py trained, as one row.
# After 1e6 steps this plain network is still short of the demands, so its row is not ranked.
episodes: 20
policies:
  - jsmp
  - random
  - name: torch-ppo
    type: torch_ppo:Agent
    files: [torch_ppo.py]
    env: {fairness_step: 0.8}
    path: [torch_ppo-0.pt, torch_ppo-1.pt, torch_ppo-2.pt]
