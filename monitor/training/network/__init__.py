"""Training the tile network. Only `learner` and `layers` need PyTorch."""
