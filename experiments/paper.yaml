format_version: 1
description: >-
  The paper's three results, and what exact power adds.
  Shahsavari, Ramirez and Erkip, "Joint User Scheduling and Power optimization in Full-Duplex
  Cells with Successive Interference Cancellation".
parts: [paper-power, paper-gains, paper-asymmetry, paper-exact]
