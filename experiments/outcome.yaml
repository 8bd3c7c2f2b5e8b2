format_version: 1
description: >-
  The outcome learner's shipped agents, tested beyond their training.
  The cells with nothing to learn are here too.
parts:
  - outcome-confirm-noisy
  - outcome-confirm-traffic
  - outcome-confirm-office
  - outcome-confirm-network
  - outcome-users
  - outcome-speeds
  - outcome-grids
  - outcome-default
  - outcome-window
