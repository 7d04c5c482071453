"""Which env seeds serve which purpose. The three ranges share no seed."""

from collections.abc import Sequence

from ship_env.errors import InputError, whole

TEST_SEEDS = range(0, 1_000_000_000)
"""For published results. Nothing is trained, tuned or chosen on them."""

VALIDATION_SEEDS = range(1_000_000_000, 2_000_000_000)
"""For tuning recipes and choosing checkpoints."""

TRAINING_SEEDS = range(2_000_000_000, 2**62)
"""For the ships that a learner steers while it trains."""

SEEDS_OF_A_RUN = 2**16


def training_seed(run: int) -> int:
    """The seed for `envs.reset` in training run 0, 1, 2 and so on.

    A vector env gives its ships that seed and those that follow. With up to 65,536 ships, no two
    runs share one. Up to run 35,000 it fits in 32 bits, as Stable-Baselines3's `seed` must.
    """
    runs = len(TRAINING_SEEDS) // SEEDS_OF_A_RUN
    return TRAINING_SEEDS[whole("run", run, 0, runs - 1) * SEEDS_OF_A_RUN]


def check_seeds(seeds: Sequence[int | None]) -> None:
    """Refuse the ships' seeds unless they are a training run's own. None is a random one."""
    for ship, seed in enumerate(seeds):
        if seed is None or not 0 <= seed < TRAINING_SEEDS.stop:
            continue
        if seed < TRAINING_SEEDS.start:
            fault = f"is a {'test' if seed < TEST_SEEDS.stop else 'validation'} seed"
        elif (seed - TRAINING_SEEDS.start) % SEEDS_OF_A_RUN != ship:
            fault = "would share its maps with another run"
        else:
            continue
        raise InputError(
            f"The env seed {seed} {fault}. Seed training run n with shipwind.training_seed(n), as "
            "in envs.reset(seed=shipwind.training_seed(1))."
        )
