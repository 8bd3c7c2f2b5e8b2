format_version: 1
description: >-
  The gain over half duplex against self-interference cancellation, with central scheduling.
  In 3 x 3 rooms, one controller knows all gains.
env_id: FDNetwork-v0
episodes: 10
sweep: {si_cancellation_db: [70, 80, 90, 100]}
policies:
  # Half duplex has no self-interference, so one run serves every point.
  - {name: HD, type: central, env: {modes: [hd], si_cancellation_db: 100}}
  - {name: HD+FD, type: central, env: {modes: [hd, fd]}}
  - {name: HD+FD+SIC, type: central}
baseline: HD
plot: gain
bound: false
