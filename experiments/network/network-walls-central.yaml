format_version: 1
description: >-
  The gain over half duplex against wall loss, with central scheduling.
  In 3 x 3 rooms, one controller knows all gains.
env_id: FDNetwork-v0
episodes: 10
sweep: {wall_loss_db: [0, 5, 10, 20, 30]}
policies:
  - {name: HD, type: central, env: {modes: [hd]}}
  - {name: HD+FD, type: central, env: {modes: [hd, fd]}}
  - {name: HD+FD+SIC, type: central}
baseline: HD
plot: gain
bound: false
