format_version: 1
description: >-
  The outcome learner under a window's mask.
  It has nothing to learn there, and equals Optimal.
env_id: FDCellWindow-v0
bound: false
policies:
  - {name: outcome, train: {checkpoints: 1}, tune: {step: [1, 2, 4, 8, 16]}}
  - {name: jsmp, tune: {step: [0.2, 0.35, 0.5, 0.75, 1]}}
baseline: jsmp
