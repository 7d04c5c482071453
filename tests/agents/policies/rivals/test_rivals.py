"""The rivals as a comparison meets them."""

import dataclasses
import inspect
import pickle
import re
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from blindfold import Blindfold
from oracles import SURVEY_BOAT

from benchmarks.rivals import __main__ as benchmark
from benchmarks.rivals import tuning
from benchmarks.rivals.searches import SEARCHES, Search
from benchmarks.rivals.voyages import Waters, channel
from ship_env import (
    SUPPLY_VESSEL,
    TASKS,
    Circle,
    Imperfections,
    InputError,
    Polygon,
    Scenario,
    Ship,
)
from ship_env.physics.ship import attainable_set
from ship_env.simulation.observation import DEFAULT_LAYOUT
from ship_env.tasks.task import Arrival, Task
from shipwind import Filtered
from shipwind.policies.rivals import FAMILIES, RIVALS, mpc, rival
from shipwind.policies.rivals.cbf import BarrierFilter
from shipwind.policies.rivals.parts.control import ThrustBudget
from shipwind.policies.rivals.parts.qp import Qp
from shipwind.policies.rivals.settings import BUILDS_ON
from shipwind.seeds import VALIDATION_SEEDS

CONTENDERS = [name for name in RIVALS if name != "hold-course"]
BOUNDS, START, GOAL = (0, 0, 700, 500), (100, 250, 0), (600, 250, 2.0)
ROCK = Scenario(BOUNDS, START, GOAL, [Circle(350, 250, 50)])


@pytest.mark.parametrize("name", CONTENDERS)
def test_a_rival_arrives_in_silence_and_repeats_itself(run, name, capfd):
    results = run(name, 2, max_steps=None)
    assert [row.outcome for row in results.episodes] == ["success"] * 2
    assert not any(row.certified for row in results.episodes)
    assert run(name, 1, seed=1, max_steps=None).episodes == results.episodes[1:]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_runs_from_slow_to_quick_and_near(run, family):
    rows = run(f"{family}@all", 1, scenario=ROCK, max_steps=None).episodes
    assert tuple(row.policy for row in rows) == FAMILIES[family]
    assert {row.outcome for row in rows} == {"success"}
    slowest, cautious, tuned, bold, boldest = rows
    assert slowest.time > cautious.time > tuned.time > bold.time
    assert slowest.time > 2 * boldest.time and tuned.clearance > bold.clearance > boldest.clearance
    with pytest.raises(InputError, match=f"{family}@cautious"):
        run(f"{family}@cautius")


def test_boldness_scales_the_tuned_settings_once_and_leaves_the_given_ones():
    tuned, given = rival("mpc").on(TASKS["traffic"]), type(rival("mpc"))(boldness=2, effort=1.0)
    bold = given.on(TASKS["traffic"])
    assert (bold.pace, bold.effort, bold.stage) == (1, 1, tuned.stage)
    assert bold.margin < tuned.margin / 2 and bold.on(TASKS["traffic"]) == bold


def test_the_filter_refuses_an_env_that_would_take_steps_unjudged():
    with pytest.raises(InputError, match="cannot have a hold"):
        BarrierFilter(gym.make("ShipWind-v0", hold=8))


@pytest.mark.parametrize("name", ["cbf", "vo"])
def test_a_follower_does_not_stop_short_of_an_exacting_goal(run, name):
    results = run(name, 1, task="berth-hard", scenario=ROCK, max_steps=None)
    assert results.episodes[0].outcome == "success"


@pytest.mark.parametrize("name", ["mpc", "cbf", "reactive"])
def test_a_rival_steers_other_ships(run, name):
    quick = Ship.from_dict(SUPPLY_VESSEL.to_dict() | {"time_step": 1.0})
    for world in ({"ship": SURVEY_BOAT}, {"ship": quick, "scenario": ROCK}):
        assert run(name, 1, max_steps=None, **world).episodes[0].outcome == "success"


@pytest.mark.parametrize("name", CONTENDERS)
def test_a_rival_sails_a_real_coast(run, name, shared_data):
    coast = shared_data / "scenarios" / "helsingor.json"
    assert run(name, 1, scenario=coast, max_steps=None).episodes[0].outcome == "success"


@pytest.mark.parametrize("name", ["mpc", "cbf"])
def test_a_rival_with_the_map_threads_a_channel_and_keeps_off_a_wall(run, name):
    (row,) = run(name, 1, scenario=channel(28, 0), wind="adversarial", max_steps=None).episodes
    assert row.outcome == "success"
    wall = Polygon([(340, -10), (342, -10), (342, 510), (340, 510)])
    (row,) = run(name, 1, scenario=Scenario(BOUNDS, START, GOAL, [wall]), max_steps=200).episodes
    assert row.outcome == "timeout" and row.clearance > 50


@pytest.mark.parametrize("name", ["mpc", "cbf", "reactive", "hold-course"])
def test_a_rival_turns_on_the_spot(run, name):
    spot = Scenario(BOUNDS, (300, 250, 7.0), (300, 250, -2.5))
    assert run(name, 1, scenario=spot, max_steps=600).episodes[0].outcome == "success"


def test_the_mpcs_constraints_keep_it_off_a_rock_that_its_route_crosses(run, monkeypatch):
    straight = np.linspace(START[:2], GOAL[:2], 100)
    monkeypatch.setattr("shipwind.policies.rivals.parts.path.find_route", lambda *_: straight)
    world = {"scenario": ROCK, "wind": "none", "max_steps": 400}
    assert run("mpc", 1, **world).episodes[0].outcome != "collision"
    monkeypatch.setattr("shipwind.policies.rivals.mpc._REACH", -1000.0)
    assert run("mpc", 1, out="blind", **world).episodes[0].outcome == "collision"


def test_the_mpc_counts_failures_and_carries_on_with_its_last_solution(run, monkeypatch):
    def fails_at_times(*arguments):
        calls.append(len(calls) % 10 >= 7)
        return None if calls[-1] else solve(*arguments)

    calls, solve = [], Qp.solve
    monkeypatch.setattr(Qp, "solve", fails_at_times)
    results = run("mpc", 1, scenario=ROCK, max_steps=None)
    assert results.episodes[0].outcome == "success"
    # The trial episode made about as many calls.
    assert results.decisions[0].solver_failures == pytest.approx(sum(calls) / 2, abs=5)
    assert sum(calls) > 20


def test_the_filter_goes_on_any_policy_and_its_work_is_counted(run):
    def ahead(observation):
        return [1, 0, 0]

    policies = ["full-throttle", "full-throttle+cbf", Filtered(ahead), "full-throttle+cbf+shield"]
    results = run(policies, 1, scenario=ROCK, wind="adversarial", max_steps=300)
    bare, named, given, both = results.episodes
    assert (bare.outcome, named.outcome, named.certified) == ("collision", "timeout", None)
    assert named[1:] == given[1:] and 0 < named.interventions < named.steps
    assert (both.outcome, both.certified) == ("timeout", True)
    assert re.search("Runs behind the barrier filter, which sees .*: full-throttle", str(results))


def test_the_filter_counts_the_steps_that_no_action_can_save(run):
    results = run("full-throttle+cbf", 1, wind="adversarial", wind_scale=12, max_steps=None)
    assert results.episodes[0].outcome == "collision"
    assert 0 < results.decisions[0].solver_failures <= results.episodes[0].interventions


def test_the_reactive_rival_reads_only_its_ship_and_the_observation():
    stated = {"ship": SUPPLY_VESSEL, "task": TASKS["wind"], "imperfections": Imperfections()}
    env = SimpleNamespace(unwrapped=SimpleNamespace(**stated, observation_layout=DEFAULT_LAYOUT))
    observation = np.zeros(45, np.float32)
    observation[[0, 2, 3, 5]] = 1, 0.5, 0.9, 1
    assert rival("reactive").begin(env, 0)(observation).tolist() == [1, 0, 0]


@pytest.mark.parametrize("sensor", [{"rays": 64}, {"rays": 41, "ray_range": 600}])
def test_the_reactive_rival_reads_any_range_finder(sensor):
    env = gym.make("ShipWind-v0", scenario=ROCK, **sensor)
    observation, _ = env.reset(seed=0)
    act, endings = rival("reactive").begin(env, 0), ()
    while not any(endings):
        observation, _, *endings, info = env.step(act(observation))
    assert info["is_success"]


@pytest.mark.parametrize("name", RIVALS)
def test_a_copy_of_its_file_and_an_object_of_its_class_give_its_rows(run, name):
    source = Path(inspect.getfile(type(rival(name)))).read_text(encoding="utf-8")
    source = source.replace("from ..", "from shipwind.policies.")
    source = source.replace("from .", "from shipwind.policies.rivals.")
    Path("copy_of.py").write_text(source, encoding="utf-8")
    ways = [name, f"copy_of.py:{type(rival(name)).__name__}", rival(name)]
    first, *others = (row[1:] for row in run(ways, 1, max_steps=40).episodes)
    assert others == [first] * 2


def test_a_users_file_keeps_a_name_that_a_rival_has(run):
    Path("mpc.zip").write_text("no model")
    with pytest.raises(InputError, match=r"mpc\.zip"):
        run("mpc")


@pytest.mark.parametrize("change", [{"margin": -1}, {"pace": 2}, {"stages": 2.5}, {"berth": "9"}])
def test_a_bad_setting_is_refused(change):
    with pytest.raises(InputError, match=f"{next(iter(change))} must be"):
        dataclasses.replace(rival("mpc"), **change)


@pytest.mark.parametrize("name", CONTENDERS)
def test_a_rivals_settings_are_among_those_that_tuning_tries(name):
    for task in (task for task in SEARCHES if name in SEARCHES[task]):
        usual = dataclasses.asdict(rival(name).on(TASKS[BUILDS_ON.get(task, "wind")]))
        settings = dataclasses.asdict(rival(name).on(TASKS[task]))
        choices = SEARCHES[task][name].choices
        for key, value in settings.items():
            assert value in np.hstack(choices.get(key, [usual[key]])), (task, key)


def test_a_given_setting_holds_on_every_task_and_the_others_are_the_tasks():
    given = pickle.loads(pickle.dumps(dataclasses.replace(rival("mpc"), stage=3.0)))
    settings = given.on(TASKS["berth"])
    assert (settings.stage, settings.fairing) == (3.0, 12)
    assert rival("mpc").on(TASKS["berth"]).stage == 2.0
    assert settings.on(TASKS["traffic"]) == settings


@pytest.mark.parametrize(
    ("traits", "like"),
    [
        ({}, "wind"),
        ({"vessels_seen": 2}, "traffic"),
        ({"arrival": Arrival(distance=3.0)}, "berth"),
        ({"imperfections": Imperfections(thrust_lag=1.0)}, "imperfect"),
    ],
)
def test_a_users_task_takes_the_settings_of_the_one_that_is_most_like_it(traits, like):
    task = Task("mine", "Mine-v0", TASKS["wind"].maps, **traits)
    assert rival("cbf").on(task) == rival("cbf").on(TASKS[like])


def test_a_harder_level_takes_the_settings_of_its_task():
    assert rival("mpc").on(TASKS["berth-hard"]) == rival("mpc").on(TASKS["berth"])


@pytest.mark.parametrize("task", ["berth", "maze", "imperfect", "gale", "failure"])
@pytest.mark.parametrize("name", ["mpc", "cbf", "vo", "reactive"])
def test_a_rival_does_a_task_without_the_true_state(name, task):
    env = rival(name).wrap(Blindfold(gym.make(TASKS[task].id)))
    observation, _ = env.reset(seed=VALIDATION_SEEDS[6])
    act, endings = rival(name).begin(env, 0), ()
    while not any(endings):
        observation, _, *endings, info = env.step(act(observation))
    assert info["is_success"]


def test_the_mpc_steers_an_underactuated_ship_to_the_goal(run):
    results = run("mpc", 2, ship="otter", max_steps=None)
    assert [row.outcome for row in results.episodes] == ["success"] * 2


@pytest.mark.parametrize("name", ["mpc", "cbf", "vo", "reactive"])
def test_a_rival_asks_only_for_what_the_thrusters_that_work_can_give(name):
    env = gym.make("ShipWindFailure-v0", beaufort=7, thruster_failure=(4, 5))
    ship, asked = env.unwrapped.ship, []
    observation, _ = (env := rival(name).wrap(env)).reset(seed=0)
    act = rival(name).begin(env, 0)
    for _ in range(120):
        observation = env.step(act(observation))[0]
        asked.append(env.unwrapped.bridge.situation.ships["action"][0] * ship.thrust_limits)
    normals, offsets = attainable_set(ship, 4)
    assert (asked[11:] @ normals.T / offsets).max() == pytest.approx(1, abs=1e-5)


def test_the_mpc_predicts_the_turning_of_the_forecast_load():
    env = gym.make("ShipWindGale-v0", wind="steady", scenario=ROCK).unwrapped
    env.reset(seed=0)
    budget = ThrustBudget(ship := env.ship, forecast=env.bridge.forecast())
    series, forces = mpc._load_series(budget), np.tile([1.0, 1, -1, -1, 0.3, 0.3], (10, 1))
    states, _ = mpc._prediction(ship, 10, 3.0, len(series), 0)(forces, env.state, series)
    env = gym.make(
        env.spec.id, wind="steady", scenario=ROCK, ship=dataclasses.replace(ship, thrust_lag=0)
    )
    env.reset(seed=0)
    for _ in range(60):
        env.step(budget.columns @ forces[0])
    assert abs(states[-1, 2]) > 0.8
    assert states[-1] == pytest.approx(env.unwrapped.state, abs=0.3)


def test_tuning_finds_a_better_setting_on_validation_seeds(monkeypatch):
    search = Search({"pace": (0.2, [0.4], 0.9)}, [(Waters("none", density=0.0), 2)])
    monkeypatch.setitem(SEARCHES["wind"], "reactive", search)
    best, rows = tuning.tune("reactive", "wind", 1)
    assert best.pace == 0.9
    assert [row.seed for row, _ in rows] == list(VALIDATION_SEEDS[:2])


def test_the_benchmark_counts_outcomes_in_channels_and_times_episodes(capsys):
    command = "channels --policies margin full-throttle --episodes 1 --widths 22 40 --wind gusty"
    benchmark.main(command.split())
    narrow, wide = capsys.readouterr().out.splitlines()[2:]
    assert narrow == "| gusty | 22 m | 0, 0 | 0, 1 |"
    assert wide.startswith("| gusty | 40 m | 1, 0 in ")
    benchmark.main(["cost", "--policies", "reactive", "--episodes", "1"])
    assert float(capsys.readouterr().out.split("|")[-2]) > 0
