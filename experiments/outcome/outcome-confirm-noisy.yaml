format_version: 1
description: >-
  The agents 'outcome-noisy' on other test drops, whose seed was drawn after they were trained.
  Their rival is their untrained twin, with its settings from the leaderboard.
env_id: FDCellNoisy-v0
seed: 87830
episodes: 50
bound: false
policies:
  - name: outcome
    path: [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
  - expected_utility_filter
baseline: expected_utility_filter
