format_version: 1
description: >-
  The shipped agents of the learner es, tested beyond their training.
parts:
  - es-confirm
  - es-users
