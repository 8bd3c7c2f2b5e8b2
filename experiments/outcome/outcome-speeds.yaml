format_version: 1
description: >-
  The agents 'outcome-noisy', trained at 10 km/h, tested untouched at other speeds.
  Their rivals are told the speed, and are tuned for each.
env_id: FDCellNoisy-v0
bound: false
episodes: 30
validation_episodes: 10
sweep:
  speed_kmh: [3, 30]
policies:
  - name: outcome
    path: [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
    params: {strict: false}
  - {name: expected_utility, tune: {step: [0.08, 0.16, 0.3, 0.6, 1.2]}}
  - name: expected_utility_memory
    params: {after_success: 0.3, after_loss: 0.4}
    tune: {step: [0.08, 0.16, 0.3, 0.6], decay: [0.1, 0.3, 0.5, 0.8, 0.96, 0.995, 0.999, 1.0]}
baseline: expected_utility_memory
