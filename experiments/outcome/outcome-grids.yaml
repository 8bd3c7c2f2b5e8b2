format_version: 1
description: >-
  The agents 'outcome-network', trained on 3 x 3 rooms, tested untouched on other grids.
  Their rival is tuned for each.
env_id: FDNetwork-v0
episodes: 10
validation_episodes: 4
bound: false
sweep:
  grid: [2, 5]
policies:
  - name: outcome
    path: [pretrained/outcome-network, pretrained/outcome-network-2, pretrained/outcome-network-3]
  - name: best_response
    params: {keep: 0, care: 0.6, inertia: 0.08}
    tune: {step: [0.2, 0.3], charge: [0.2, 0.3]}
baseline: best_response
