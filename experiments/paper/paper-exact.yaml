format_version: 1
description: >-
  What exact power adds to the gains of paper-gains.
  The channels are the same, so the two can be compared bar by bar.
episodes: 256
env: {episode_slots: 3000}
sweep:
  rate_model: [lte, shannon]
  si_cancellation_db: [80, 100]
  num_hotspots: [0, 1, 2, 3]
policies:
  - {name: HD, type: jsmp, env: {modes: [hd], power: paper}}
  - {name: HD+FD exact, type: jsmp, env: {modes: [hd, fd]}}
  - {name: HD+FD+SIC paper, type: jsmp, env: {power: paper}}
  - {name: HD+FD+SIC exact, type: jsmp}
baseline: HD
plot: throughput_gain
bound: false
