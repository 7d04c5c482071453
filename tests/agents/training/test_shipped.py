import pytest

from ship_env import TASKS, RemainingBudget
from shipwind import ArrayAgent, shipped_agents
from shipwind.sb3_env import ShipWindVecEnv
from shipwind.training import Recipe
from shipwind.training.run import validate

SHIPPED = {
    f"{path.parent.name}-{path.stem}": (task, path.parent.name.startswith("safe-"), path)
    for task in TASKS
    for constrained in (False, True)
    for paths in shipped_agents(task, constrained).values()
    for path in paths
}


@pytest.mark.parametrize(("task", "constrained", "path"), SHIPPED.values(), ids=SHIPPED)
def test_a_shipped_agent_has_the_tuned_recipe_and_sails_as_it_did(task, constrained, path):
    agent, (learner, _, seed) = ArrayAgent.load(path), path.stem.rpartition("-seed")
    tuned = Recipe.tuned(learner, task, seed=int(seed), constrained=constrained).to_dict()
    assert (Recipe().to_dict() | agent.recipe).items() >= tuned.items()
    weather = [agent.recipe["wind"], agent.recipe.get("beaufort") or agent.recipe["wind_scale"]]
    assert weather == ["gusty", TASKS[task].beaufort or TASKS[task].wind_scale]
    assert (agent.task, path.stat().st_size < 105_000) == (task, True)
    assert (agent.results["training"]["collisions"] == 0) == agent.shielded
    if agent.raw:
        assert agent.curve.decisions[-1] >= 5_000_000
    if seed == "0":
        options = {"task": task, "constrained": constrained}
        options["wrapper_class"] = RemainingBudget if learner == "ppo-saute" else None
        ships = ShipWindVecEnv(16, agent.hold, agent.shielded, **options)
        then = agent.results["validation"]["success"]
        assert validate(agent, ships)["success"] == pytest.approx(then, abs=0.3)


def test_the_raw_track_has_all_its_seeds():
    assert all(len(shipped_agents(task)["ppo-raw"]) == 3 for task in TASKS)
    for task in ("wind", "berth", "traffic"):
        own = [path for each, safe, path in SHIPPED.values() if each == task and safe]
        assert len(own) == 6 * 5
