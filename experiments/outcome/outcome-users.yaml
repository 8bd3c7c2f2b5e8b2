format_version: 1
description: >-
  The agents 'outcome-noisy', trained with 6 users, tested untouched with other numbers.
  Their rivals are tuned for each.
env_id: FDCellNoisy-v0
bound: false
episodes: 30
validation_episodes: 10
sweep:
  num_users: [3, 12]
policies:
  - name: outcome
    path: [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
  - {name: expected_utility, tune: {step: [0.08, 0.16, 0.3]}}
  - name: expected_utility_memory
    params: {after_success: 0.3, after_loss: 0.4}
    tune: {step: [0.08, 0.16, 0.3], decay: [0.8, 0.96, 0.995]}
baseline: expected_utility_memory
