format_version: 1
description: >-
  The agents 'outcome-network', trained on 3 x 3 rooms, tested untouched on other grids.
  Their untrained twin is untouched too.
env_id: FDNetwork-v0
episodes: 6
bound: false
sweep:
  grid: [2, 5]
policies:
  - name: outcome
    path: [pretrained/outcome-network, pretrained/outcome-network-2, pretrained/outcome-network-3]
  - interference_forecast
baseline: interference_forecast
