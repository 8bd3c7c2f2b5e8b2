"""What gives the mean gains: the protocol, our two models, and the building of a user's own."""
