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
    params: {keep: 0, care: 0.6, inertia: 0.4}
    tune: &grid {step: [0.12, 0.3, 0.65], charge: [0.15, 0.35, 0.6]}
  - name: HD+FD
    type: best_response
    env: {modes: [hd, fd]}
    params: &params {keep: 0, care: 0.6, inertia: 0.1}
    tune: *grid
  - {name: HD+FD+SIC, type: best_response, params: *params, tune: *grid}
baseline: HD
plot: gain
bound: false
