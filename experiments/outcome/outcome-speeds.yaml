format_version: 1
description: >-
  The agents 'outcome-noisy', trained at 10 km/h, tested untouched at other speeds.
  Their untrained twin is untouched too.
env_id: FDCellNoisy-v0
bound: false
episodes: 15
sweep:
  speed_kmh: [3, 30]
policies:
  - name: outcome
    path: [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
    params: {strict: false}
  - expected_utility_filter
baseline: expected_utility_filter
