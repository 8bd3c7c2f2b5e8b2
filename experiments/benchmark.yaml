format_version: 1
description: >-
  The leaderboard, on fixed test channels.
  100 drops from seed 0 in each of five cells; rivals are tuned on 20 validation drops.
parts: [benchmark-default, benchmark-lte, benchmark-noisy, benchmark-traffic, benchmark-window]
