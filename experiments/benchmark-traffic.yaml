format_version: 1
description: >-
  Bursty traffic into finite queues.
  The objective is the utility less the cost of delay and drops.
env_id: FDCellTraffic-v0
policies:
  - {name: jsmp, tune: {step: [0, 0.01, 0.03, 0.1, 0.5]}}
  - pretrained
  - {name: optimal, tune: {step: [0, 0.3, 1, 3]}}
  - name: max_weight
    tune:
      exponent: [0, 0.02, 0.05, 0.2, 1]
      price_weight: [0, 0.1]
      downlink_weight: [1, 3, 6, 12]
  - name: delay_aware_fair
    tune: {exponent: [0.2, 0.5, 1], downlink_weight: [1, 4, 12, 40], memory_slots: [100, 1000]}
baseline: jsmp
