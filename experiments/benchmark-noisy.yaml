format_version: 1
description: >-
  Late, noisy channel reports.
  The objective is the utility that gets through.
env_id: FDCellNoisy-v0
policies:
  - {name: jsmp, tune: {backoff_db: [3, 6, 9, 12], step: [0.03, 0.1, 0.25, 1]}}
  - pretrained
  - {name: optimal, tune: {backoff_db: [3, 6, 9], step: [0.03, 0.1, 0.25, 1]}}
  - {name: expected_utility, tune: {step: [0.03, 0.1, 0.25, 1]}}
baseline: jsmp
