format_version: 1
description: >-
  The paper's cell, with exact power.
  Channels are known exactly and every link always has data.
policies:
  - jsmp
  - pretrained
  - optimal
  - proportional_fair
  - greedy
  - round_robin
  - random
  - {name: half-duplex, type: jsmp, env: {modes: [hd]}}
baseline: jsmp
