format_version: 1
description: >-
  JSMP's throughput gain over half duplex (section V-B).
  Powers follow the paper: binary, but exact for SIC under Shannon rates.
episodes: 256
env: {power: paper, episode_slots: 3000}
sweep:
  rate_model: [lte, shannon]
  si_cancellation_db: [80, 100]
  num_hotspots: [0, 1, 2, 3]
policies:
  - {name: HD, type: jsmp, env: {modes: [hd]}}
  - {name: HD+FD, type: jsmp, env: {modes: [hd, fd]}}
  - {name: HD+FD+SIC, type: jsmp}
baseline: HD
plot: throughput_gain
bound: false
