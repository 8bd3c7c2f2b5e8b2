format_version: 1
description: >-
  3GPP's indoor office, with users that walk and late, noisy reports.
  No scheduler knows the true model; outcome-noisy was trained in the noisy cell.
env_id: FDCellOffice-v0
validation_episodes: 100  # 20 miss the few drops with a link that can hardly be served
policies:
  - name: outcome
    path: [pretrained/outcome-office, pretrained/outcome-office-2, pretrained/outcome-office-3]
  - name: outcome-noisy
    path: &noisy [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
    params: {strict: false}
  - {name: outcome-noisy-step, path: *noisy, params: {strict: false, step: 1.4}}
  # No step makes the next three fair, so their tuning ends at the largest.
  - {name: jsmp, tune: {backoff_db: [3, 6, 9], step: [0.5, 1.2, 3]}}
  - {name: optimal, tune: {backoff_db: [0, 3, 6], step: [1, 3, 10]}}
  - name: olla
    params: {offsets: pair, backoff_db: 3}
    tune: {step: [1, 3, 10], step_db: [0.1, 0.4, 1]}
  - {name: expected_utility, tune: {step: [0.7, 1, 1.4, 2]}}
  - name: expected_utility_memory
    params: {after_success: 0.3, after_loss: 0.5}
    tune: {step: [0.7, 1, 1.4, 2], decay: [0.8, 0.92, 0.985]}
baseline: expected_utility_memory
