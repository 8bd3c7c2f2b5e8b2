format_version: 1
description: >-
  The gain over half duplex against wall loss, with local scheduling.
  In 3 x 3 rooms, each cell runs best_response.
env_id: FDNetwork-v0
episodes: 10
validation_episodes: 3
sweep: {wall_loss_db: [0, 5, 10, 20, 30]}
policies:
  - name: HD
    type: best_response
    env: {modes: [hd]}
    tune: {step: [0.15, 0.6, 1.5], charge: [0.25, 0.9]}
  - name: HD+FD
    type: best_response
    env: {modes: [hd, fd]}
    tune: &grid {step: [0.1, 0.3, 0.9], charge: [0.25, 0.9]}
  - {name: HD+FD+SIC, type: best_response, tune: *grid}
baseline: HD
plot: gain
bound: false
