format_version: 1
description: >-
  Nine cells on one channel, each with its own scheduler.
  The objective is the mean utility of a cell; central is a reference, and no rival.
env_id: FDNetwork-v0
episodes: 40
validation_episodes: 8
policies:
  - name: tdd
    label: Static TDD
    env: {modes: [hd]}
    params: {charge: 1}
    tune: {step: [0.4, 1, 2.5]}
  # No step makes these two fair, so their tuning picks the fairest.
  - {name: jsmp, label: JSMP, tune: {step: [4, 100, 1000]}}
  - {name: optimal, label: Full search with prices, tune: {step: [10, 30, 100]}}
  - {name: interference_pricing, label: Interference pricing, tune: {step: [0.1, 0.15, 0.2]}}
  - {name: best_response, label: Best response, tune: {step: [0.2, 0.27, 0.4]}}
  - name: best_response_inertia
    label: Best response with inertia
    type: best_response
    params: {keep: 0, care: 0.6, inertia: 0.1}
    tune: {step: [0.15, 0.2, 0.27], charge: [0.2, 0.3, 0.45]}
  - name: interference_forecast  # outcome's untrained twin
    label: Interference forecast
    tune: {step: [0.15, 0.2, 0.27], charge: [0.92, 1.08, 1.25]}
  - name: outcome
    label: Outcome learner
    trained: {steps: 1.2e5, cpu_seconds: 60}
    path: [pretrained/outcome-network, pretrained/outcome-network-2, pretrained/outcome-network-3]
    tune: {step: [0.1, 0.15, 0.2, 0.27]}
  - name: ppo
    label: PPO
    trained: {steps: 1.2e5, cpu_seconds: 144}
    path: [pretrained/ppo-network, pretrained/ppo-network-2, pretrained/ppo-network-3]
  - {name: central, label: Central search, tune: {step: [0.07, 0.15, 0.35]}}
baseline: interference_forecast
standard: tdd
