description: An agent that pays for its transmit power, against schedulers that do not.
episodes: 20
bound: false
files: [energy.py]
metrics: [energy:net_utility]
rank_by: net_utility
policies:
  - jsmp
  - {name: half-duplex, type: jsmp, env: {modes: [hd]}}
  - name: thrifty
    type: ppo
    env: {actions: multi_discrete}  # it sets its own powers
    wrappers: [energy:EnergyCost]
    train: {steps: 3e5, checkpoints: 2}
