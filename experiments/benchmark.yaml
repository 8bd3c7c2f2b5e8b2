format_version: 1
description: >-
  The leaderboard, on fixed test channels.
  Each part is one cell, with its rivals tuned on validation drops.
parts:
  - benchmark-default
  - benchmark-lte
  - benchmark-noisy
  - benchmark-traffic
  - benchmark-window
  - benchmark-deadline
  - benchmark-office
  - benchmark-network
