format_version: 1
description: >-
  Nine cells on one channel, each with its own scheduler.
  The objective is the mean utility of a cell; central is a reference, and no rival.
env_id: FDNetwork-v0
episodes: 40
validation_episodes: 8
policies:
  - {name: tdd, env: {modes: [hd]}, tune: {step: [0.4, 1, 2.5], charge: [0.5, 1, 1.5, 2.5]}}
  # No step makes these two fair, so the tuning ends at the largest.
  - {name: jsmp, tune: {step: [0.03, 0.15, 0.75, 4]}}
  - {name: optimal, tune: {step: [0.3, 1, 3, 10]}}
  - {name: interference_pricing, tune: {step: [0.1, 0.2, 0.4], charge: [0.5, 0.7, 0.95]}}
  - {name: best_response, tune: {step: [0.2, 0.27, 0.4], charge: [0.1, 0.25, 0.45]}}
  - name: best_response_inertia
    type: best_response
    params: {keep: 0, care: 0.6}
    tune: {step: [0.15, 0.2, 0.27], charge: [0.2, 0.3, 0.45], inertia: [0.05, 0.1, 0.2]}
  - name: outcome
    path: [pretrained/outcome-network, pretrained/outcome-network-2, pretrained/outcome-network-3]
  - {name: central, tune: {step: [0.07, 0.15, 0.35]}}
baseline: best_response_inertia
