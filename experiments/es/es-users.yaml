format_version: 1
description: >-
  The agents 'es-deadline', trained with 6 users, tested untouched with 4 and 10 at the same total load.
  The rules are untouched too.
env_id: FDCellDeadline-v0
bound: false
rank_by: late_frames
episodes: 50
sweep:
  num_users: [4, 10]
policies:
  - name: es
    path: [pretrained/es-deadline, pretrained/es-deadline-2, pretrained/es-deadline-3]
  - edf
  - deadline_index
baseline: deadline_index
