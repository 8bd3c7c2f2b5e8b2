# The model of own_channel.py, from nearly Rayleigh fading to nearly none.
episodes: 20
files: [own_channel.py]
env: {channel_model: "own_channel:Rician"}
sweep:
  channel_params: [{k_db: -10}, {k_db: 6}, {k_db: 20}]
policies: [random, jsmp]
