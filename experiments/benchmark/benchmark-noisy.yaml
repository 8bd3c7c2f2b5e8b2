format_version: 1
description: >-
  Late, noisy channel reports.
  The objective is the utility that gets through.
env_id: FDCellNoisy-v0
policies:
  - {name: jsmp, label: JSMP, tune: {backoff_db: [6, 9, 12], step: [0.1, 0.25, 0.5, 1]}}
  - name: outcome
    label: Outcome learner
    trained: {steps: 6e5, cpu_seconds: 67}
    path: [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
  - name: ppo
    label: PPO
    trained: {steps: 6e5, cpu_seconds: 73}
    path: [pretrained/ppo-noisy, pretrained/ppo-noisy-2, pretrained/ppo-noisy-3]
  - name: optimal
    label: Full search with prices
    tune: {backoff_db: [3, 6, 9], step: [0.05, 0.1, 0.15, 0.25]}
  - name: olla
    label: Outer-loop link adaptation
    params: {offsets: pair, backoff_db: 6}
    tune: {step: [0.08, 0.15, 0.25], target_loss: [0.07, 0.15, 0.25], step_db: [1, 3, 6]}
  - {name: expected_utility, label: Expected utility, tune: {step: [0.1, 0.15, 0.25, 0.5]}}
  - name: expected_utility_memory
    label: Expected utility with memory
    params: {after_success: 0.3}
    tune: {step: [0.1, 0.16, 0.25], after_loss: [0.2, 0.4, 0.8], decay: [0.8, 0.96, 0.995]}
  - name: expected_utility_filter  # outcome's untrained twin
    label: Bayesian filter
    tune: {step: [0.1, 0.16, 0.25]}
baseline: expected_utility_filter
standard: olla
