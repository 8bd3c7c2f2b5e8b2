format_version: 1
description: >-
  What full duplex and SIC gain in a network of cells.
  Local and central scheduling are each measured against their own half duplex, on the same drops.
parts:
  - network-walls-local
  - network-walls-central
  - network-cancellation-local
  - network-cancellation-central
