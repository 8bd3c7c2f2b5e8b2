format_version: 1
description: >-
  The agents 'outcome-office' on other test drops, whose seed was drawn after they were trained.
  Their rival is their untrained twin, with its settings from the leaderboard and the same step.
env_id: FDCellOffice-v0
seed: 87830
episodes: 40
bound: false
policies:
  - name: outcome
    path: [pretrained/outcome-office, pretrained/outcome-office-2, pretrained/outcome-office-3]
    params: {step: 0.4}
  - name: expected_utility_filter
    params:
      {step: 0.4, bonus: 0.16, std_scale: 1.15, reversion: 0, fast_share: 0.9, static_share: 0.2}
baseline: expected_utility_filter
