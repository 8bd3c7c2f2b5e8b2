format_version: 1
description: >-
  The agents 'outcome-noisy' on other test drops, whose seed was drawn after they were trained.
  Their rivals keep the settings that train-outcome-noisy tuned them to.
env_id: FDCellNoisy-v0
seed: 87830
bound: false
policies:
  - name: outcome
    path: [pretrained/outcome-noisy, pretrained/outcome-noisy-2, pretrained/outcome-noisy-3]
  - {name: expected_utility, params: {step: 0.15}}
  - name: expected_utility_memory
    params: {step: 0.16, after_success: 0.3, after_loss: 0.4, decay: 0.96}
baseline: expected_utility_memory
