import pytest

from shipwind import ArrayAgent, shipped_agents
from shipwind.sb3_env import make_vector_env
from shipwind.training import Recipe
from shipwind.training.validation import validate

SHIPPED = [path for paths in shipped_agents().values() for path in paths]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_agent_has_the_tuned_recipe_and_arrives(path):
    agent, (learner, _, seed) = ArrayAgent.load(path), path.stem.rpartition("-seed")
    assert agent.recipe.items() >= Recipe.tuned(learner, seed=int(seed)).to_dict().items()
    assert (agent.recipe["wind"], agent.recipe["wind_scale"]) == ("gusty", 1)
    assert (agent.results["training"]["collisions"] == 0) == agent.shielded
    assert validate(agent, make_vector_env(40, agent.shielded))["success"] >= 0.8
