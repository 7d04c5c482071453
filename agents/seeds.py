"""Which env seeds serve which purpose. The three ranges share no seed."""

TEST_SEEDS = range(0, 1_000_000_000)
"""For published results. Nothing is trained, tuned or chosen on them."""

VALIDATION_SEEDS = range(1_000_000_000, 2_000_000_000)
"""For tuning recipes and choosing checkpoints."""

TRAINING_SEEDS = range(2_000_000_000, 2**62)
"""For the ships that a learner steers while it trains."""
