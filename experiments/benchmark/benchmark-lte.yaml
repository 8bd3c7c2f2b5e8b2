format_version: 1
description: >-
  LTE rates at 80 dB, where powers matter most.
  The baseline is JSMP with the paper's binary power.
env: {rate_model: lte, si_cancellation_db: 80}
policies:
  - {name: paper-jsmp, type: jsmp, env: {power: paper}}
  - jsmp
  - pretrained
  - {name: pretrained-powers, type: pretrained, env: {actions: multi_discrete}}
  - optimal
baseline: paper-jsmp
