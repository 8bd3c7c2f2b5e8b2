format_version: 1
description: >-
  The agents 'outcome-noisy', trained with 6 users, tested untouched with other numbers.
  Their untrained twin is untouched too.
env_id: FDCellNoisy-v0
bound: false
episodes: 15
sweep:
  num_users: [3, 12]
policies:
  - name: outcome
    path: [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
  - expected_utility_filter
baseline: expected_utility_filter
