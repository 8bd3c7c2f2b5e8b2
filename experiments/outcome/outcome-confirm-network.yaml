format_version: 1
description: >-
  The agents 'outcome-network' on other test drops, whose seed was drawn after they were trained.
  Their rival is their untrained twin, with its settings from the leaderboard and the same step.
env_id: FDNetwork-v0
seed: 87830
episodes: 16
bound: false
policies:
  - name: outcome
    path: [pretrained/outcome-network, pretrained/outcome-network-2, pretrained/outcome-network-3]
  - interference_forecast
baseline: interference_forecast
