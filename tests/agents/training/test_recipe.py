import itertools
import re

import pytest

from ship_env import InputError
from shipwind.policies.learners import LEARNERS
from shipwind.seeds import TRAINING_SEEDS
from shipwind.training import Recipe


@pytest.mark.parametrize(
    ("learner", "changes", "message"),
    [
        ("dqn", {}, "Allowed: ppo, sac"),
        ("ppo", {"learning_rat": 1e-3}, "Did you mean 'learning_rate'"),
        ("ppo", {"learning_rate": 0}, "learning_rate must be a finite number above 0"),
        ("ppo", {"discount": 1.5}, "discount must be a finite number from 0 to 1"),
        ("ppo", {"hold": 2.5}, "hold must be a whole number"),
        ("ppo", {"seed": -1}, "seed must be a whole number"),
        ("ppo", {"seed": 2**32}, "seed must be at most"),
        ("ppo", {"actor_layers": 64}, "list of widths"),
        ("ppo", {"batch_size": 1000}, "divide"),
        ("ppo", {"collision_limit": 0.1}, "no effect on ppo. It is for ppo-lagrangian"),
        ("ppo", {"task": "mase"}, "Did you mean 'maze'"),
        ("ppo", {"features": "hull"}, "list of names"),
        ("ppo", {"start_from": 3}, "must be text"),
        ("sac", {"start_from": "wind/sac"}, "no effect on sac"),
        ("sac", {"epochs": 3}, "no effect on sac"),
        ("ppo-lagrangian", {"collision_limit": 5}, "from 0 to 1"),
    ],
)
def test_a_bad_setting_is_named(learner, changes, message):
    with pytest.raises(InputError, match=message):
        Recipe.tuned(learner, **changes)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_recipe_survives_its_dict(learner):
    assert Recipe(**Recipe.tuned(learner).to_dict()) == Recipe.tuned(learner)


def test_no_two_runs_or_resumptions_share_an_env_seed():
    ranges = [
        Recipe(seed=seed, ships=2**16).env_seeds(done)
        for seed in (0, 1, 2**32 - 1)
        for done in (0, 1, 2**12 - 1)
    ]
    assert all(len(seeds) == 2**16 and seeds[0] in TRAINING_SEEDS for seeds in ranges)
    assert all(first.stop <= second.start for first, second in itertools.pairwise(ranges))


def test_checkpoints_fall_on_whole_rollouts():
    small = {"ships": 10, "rollout": 10, "batch_size": 50}
    assert Recipe(decisions=950, checkpoints=3, **small).stops == [400, 700, 1000]
    assert Recipe(decisions=1, checkpoints=3, **small).stops == [100]


def test_the_schedules_run_between_their_ends():
    recipe = Recipe(learning_rate=0.3, first_discount=0.9, discount=0.999)
    shares = (0, 1 / 3, 2 / 3, 1)
    assert [recipe.learning_rate_at(x) for x in shares] == pytest.approx([0.3, 0.3, 0.15, 0])
    assert [recipe.discount_at(x) for x in shares] == pytest.approx([0.9, 0.99, 0.999, 0.999])


def test_the_docstring_explains_every_setting():
    entries = re.findall(r"(?m)^ +([\w, ]+): ", Recipe.__doc__.partition("Attributes:")[2])
    assert set(", ".join(entries).split(", ")) == set(vars(Recipe()))
