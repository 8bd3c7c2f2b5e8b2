# Check this file with 'fdcell check FILE', and run it with 'fdcell run FILE'.
format_version: 1
seed: 0            # fixes the channels; every policy meets the same ones
episodes: 50       # drops of users at each point

env_id: FDCell-v0  # 'fdcell list' shows the other presets
env:               # any keyword of gym.make
  rate_model: lte
  si_cancellation_db: 80

sweep:             # every combination is a point; delete this for a single one
  num_hotspots: [0, 1]

policies:
  - jsmp
  - optimal
  - {name: half-duplex, type: jsmp, env: {modes: [hd]}}
  # Your own class, with the code and data that it depends on, relative to this file:
  # - {type: my_policy:MyPolicy, files: [my_policy.py]}
  # An agent trained here (needs the train extra); params go to Stable-Baselines3:
  # - {name: ppo, type: ppo, train: {steps: 5e5, seeds: 3}, params: {learning_rate: 3e-3}}

baseline: half-duplex  # gains are measured from this policy
