format_version: 1
description: >-
  The agents 'outcome-traffic' on other test drops, whose seed was drawn after they were trained.
  Their rival is their untrained twin, with its settings from the leaderboard.
env_id: FDCellTraffic-v0
seed: 87830
bound: false
policies:
  - name: outcome
    path: [pretrained/outcome-traffic, pretrained/outcome-traffic-2, pretrained/outcome-traffic-3]
  - fill_aware_max_weight
baseline: fill_aware_max_weight
