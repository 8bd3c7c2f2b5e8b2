description: Three seeds of an agent that torch_ppo.py trained, as one row.
episodes: 20
policies:
  - jsmp
  - random
  - name: torch-ppo
    type: torch_ppo:Agent
    path: [torch_ppo-0.pt, torch_ppo-1.pt, torch_ppo-2.pt]
