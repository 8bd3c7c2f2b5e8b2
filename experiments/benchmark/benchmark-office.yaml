format_version: 1
description: >-
  3GPP's indoor office, with users that walk and late, noisy reports.
  No scheduler knows the true model; outcome-noisy was trained in the noisy cell.
env_id: FDCellOffice-v0
validation_episodes: 100  # 20 miss the few drops with a link that can hardly be served
tuning_margin: 0.005  # about the standard error of a mean share over 100 drops
policies:
  - name: outcome
    label: Outcome learner
    trained: {steps: 6e5, cpu_seconds: 84}
    path: [pretrained/outcome-office, pretrained/outcome-office-2, pretrained/outcome-office-3]
    tune: {step: [0.4, 0.6, 0.9]}
  - name: outcome-noisy
    label: Outcome learner of the noisy cell
    trained: {steps: 6e5, cpu_seconds: 67}
    path: [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
    params: {strict: false, step: 0.6}
  # No step makes jsmp fair, so its tuning picks the fairest.
  - {name: jsmp, label: JSMP, tune: {backoff_db: [3, 6, 9], step: [3, 10, 30]}}
  - name: optimal
    label: Full search with prices
    tune: {backoff_db: [0, 3, 6], step: [0.6, 1, 1.6]}
  - name: olla
    label: Outer-loop link adaptation
    params: {offsets: pair, backoff_db: 3}
    tune: {step: [0.6, 1, 1.6], step_db: [0, 0.03, 0.1]}
  - {name: expected_utility, label: Expected utility, tune: {step: [0.4, 0.6, 0.9]}}
  - name: expected_utility_memory
    label: Expected utility with memory
    params: {after_success: 0.3, after_loss: 0.5, decay: 0.92}
    tune: {step: [0.4, 0.6, 0.9]}
  - name: expected_utility_filter  # outcome's untrained twin
    label: Bayesian filter
    params: {bonus: 0.16, std_scale: 1.15, reversion: 0, fast_share: 0.9, static_share: 0.2}
    tune: {step: [0.4, 0.6, 0.9]}
  - name: ppo
    label: PPO
    env: {fairness_step: 1.4}
    trained: {steps: 6e5, cpu_seconds: 114}
    path: [pretrained/ppo-office, pretrained/ppo-office-2, pretrained/ppo-office-3]
baseline: expected_utility_filter
standard: olla
