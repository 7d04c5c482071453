"""Training with Stable-Baselines3, which comes with the extra `train`."""
