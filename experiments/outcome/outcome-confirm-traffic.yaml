format_version: 1
description: >-
  The agents 'outcome-traffic' on other test drops, whose seed was drawn after they were trained.
  Their rival keeps the setting that train-outcome-traffic tuned it to.
env_id: FDCellTraffic-v0
seed: 87830
bound: false
policies:
  - name: outcome
    path: [pretrained/outcome-traffic, pretrained/outcome-traffic-2, pretrained/outcome-traffic-3]
  - {name: max_weight, params: {exponent: 0.001, price_weight: 0.1, downlink_weight: 6}}
baseline: max_weight
