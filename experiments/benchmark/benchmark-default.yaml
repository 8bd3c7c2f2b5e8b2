format_version: 1
description: >-
  The paper's cell, with exact power.
  Channels are known exactly and every link always has data.
policies:
  - {name: jsmp, label: JSMP}
  - name: ppo
    label: PPO
    trained: {steps: 3e5, cpu_seconds: 33}
    path: [pretrained/ppo-default, pretrained/ppo-default-2, pretrained/ppo-default-3]
  - {name: optimal, label: Full search with prices}
  - {name: proportional_fair, label: Proportional fair}
  - {name: greedy, label: Greedy}
  - {name: round_robin, label: Round robin}
  - {name: random, label: Random}
  - {name: half-duplex, label: JSMP in half duplex, type: jsmp, env: {modes: [hd]}}
baseline: jsmp
standard: proportional_fair
