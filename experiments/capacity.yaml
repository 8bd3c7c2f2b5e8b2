format_version: 1
description: >-
  How many headsets can a cell satisfy, at 8 Mbit/s each?
  Capacity is the most users of whom 90% get 99% of their frames in time.
env_id: FDCellDeadline-v0
env: {load_mbps: 8, load_per: user, episode_slots: 3400}  # just over 100 frames on each link
episodes: 50
sweep:
  si_cancellation_db: [60, 70, 80, 90]
  num_users: [4, 5, 6, 7, 8, 9, 10]
policies:
  # Half duplex has no self-interference, so one run serves every cancellation.
  - name: HD
    type: deadline_index
    env: {modes: [hd], si_cancellation_db: 100}
    # From docs/tools/tune_deadlines.py deadline_index modes=hd load_mbps=48
    params: {
      ul_time_exponent: -2.14, dl_time_exponent: -1.51, time_curvature: 0.235,
      ul_size_exponent: -0.0171, dl_size_exponent: -0.35, slack_exponent: 0.454,
      rate_exponent: 0.206, pairing_weight: 0.097, downlink_weight: 0.951, finishing_bonus: 2.19,
      ul_stretch: 0.825, dl_stretch: 0.829, joint_stretch: 0.788, pairing_stretch: -0.66,
      rounding: 0.764, anticipation: 1.95, anticipation_periods: 1.52, rejected_weight: 0.443,
      load_weight: 0.487, pressure_exponent: 0.968, pressure_slots: 2.09, joint_pressure: 0.888,
      least_pressure: 0.161, memory_slots: 1.0}
  - name: HD+FD
    type: deadline_index
    env: {modes: [hd, fd]}
    # From docs/tools/tune_deadlines.py deadline_index modes=hd+fd load_mbps=68
    params: {
      ul_time_exponent: -1.12, dl_time_exponent: -1.02, time_curvature: 0.336,
      ul_size_exponent: 0.323, dl_size_exponent: 0.147, slack_exponent: 0.459,
      rate_exponent: -0.953, pairing_weight: -2.45, downlink_weight: 0.951, finishing_bonus: 1.62,
      ul_stretch: 0.879, dl_stretch: 0.865, joint_stretch: 0.834, pairing_stretch: 0.706,
      rounding: 0.689, anticipation: 1.69, anticipation_periods: 1.37, rejected_weight: 0.583,
      load_weight: 1.58, pressure_exponent: -0.0458, pressure_slots: 5.65, joint_pressure: 0.159,
      least_pressure: 0.195, memory_slots: 1.0}
  - {name: HD+FD+SIC, type: deadline_index}  # its defaults are tuned for these modes
rank_by: satisfied_users
plot: satisfied_users
capacity_target: 0.9
bound: false
