format_version: 1
description: >-
  The learner es on the window cell, for a sixth of its default steps.
  Its rival is JSMP, with its step from the leaderboard.
env_id: FDCellWindow-v0
bound: false
policies:
  - {name: es, train: {steps: 1e7, checkpoints: 4}}
  - {name: jsmp, params: {step: 0.5}}
baseline: jsmp
