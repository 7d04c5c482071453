"""Tasks, cases and what only some tasks have, as conditions."""

import dataclasses
from pathlib import Path

import gymnasium as gym
import pytest
from command_line import conditions_in

import shipwind
from ship_env import SUPPLY_VESSEL, TASKS, Imperfections, InputError, Scenario, Vessel
from shipwind import Conditions, compare
from shipwind.comparison.reports.tracks import replay_command
from shipwind.conditions import InputFile, worlds_of
from shipwind.policies.loading import load_policies

POND = Scenario((0, 0, 900, 900), (200, 450, 0), (700, 450, 0))
FERRY = Vessel(60, 14, [(0, 450, 0, 1.571), (300, 450, 900, 1.571)], 10)
OWN_TASK = """
from ship_env import Scenario, Task

def maps(generator, ship):
    return Scenario((0, 0, 900, 900), (200, generator.uniform(200, 700), 0), (700, 450, 0))

POND = Task("pond", "ShipWindPond-v0", maps, wind_scale=0.3, time_limit=7)
BY_PATH = Task("by-path", "ShipWindByPath-v0", "mine:maps", time_limit=5)

def turning(time, state):
    return 0.0, 1e4 * time, 0.0
"""


def by_task(**arguments):
    return {world.settings.task.name: world for world in worlds_of(Conditions(**arguments))}


def test_each_task_is_the_env_that_gymnasium_makes_of_its_id():
    worlds = by_task(task="all")
    assert list(worlds) == list(TASKS)
    for name, world in worlds.items():
        made = gym.make(TASKS[name].id)
        assert world.settings == made.unwrapped.settings
        assert (world.max_steps, world.make_env().spec.id) == (
            made.spec.max_episode_steps,
            made.spec.id,
        )
    assert worlds["wind"].extras == {}


def test_a_name_an_id_and_the_task_itself_are_the_same():
    first, *others = (by_task(task=t) for t in ("maze", "ShipWindMaze-v0", TASKS["maze"], ["maze"]))
    assert others == [first] * 3


def test_a_slower_ship_gets_more_steps_on_every_task():
    slow = dataclasses.replace(SUPPLY_VESSEL, cruise_speed=SUPPLY_VESSEL.cruise_speed / 2)
    limits = {name: world.max_steps for name, world in by_task(task="all", ship=slow).items()}
    assert limits == {k: 2 * task.time_limit for k, task in TASKS.items() if k != "failure"}


def test_what_only_some_tasks_have_goes_to_those():
    given = {"noise": "adversarial", "stray": "none", "stray_scale": 2.0}
    worlds = by_task(task="all", wind_scale=0.3, thruster_failure="random", **given)
    assert [each.settings.wind_scale for each in worlds.values()] == [0.3] * 6 + [1, 1]
    assert {name: each.changes for name, each in worlds.items() if each.changes} == {
        "traffic": {"stray": "none", "stray_scale": 2.0},
        "imperfect": {"noise": "adversarial"},
        "gale": {"noise": "adversarial", "thruster_failure": "random"},
        "failure": {"noise": "adversarial"},
    }


def test_any_task_takes_a_scenarios_vessels_and_how_they_stray():
    worlds = by_task(task="all", scenario=POND.with_traffic([FERRY]), stray="none")
    assert list(worlds) == list(TASKS)
    for world in worlds.values():
        env = world.make_env()
        env.reset(seed=0)
        assert (len(env.unwrapped.traffic), env.unwrapped.stray) == (1, "none")


def test_a_dict_changes_each_tasks_imperfections_and_an_object_replaces_them():
    tasks, own = ["wind", "imperfect"], TASKS["imperfect"].imperfections
    changed = by_task(task=tasks, imperfections={"thrust_lag": 2})
    assert changed["wind"].settings.imperfections == Imperfections(thrust_lag=2)
    assert changed["imperfect"].settings.imperfections == dataclasses.replace(own, thrust_lag=2)
    replaced = by_task(task=tasks, imperfections=Imperfections(current=0.1))
    assert {each.settings.imperfections for each in replaced.values()} == {
        Imperfections(current=0.1)
    }


def test_a_set_a_folder_and_a_list_give_named_cases_and_vessels_choose_the_task():
    worlds = worlds_of(Conditions(scenario="imazu"))
    assert [world.case_name for world in worlds] == [f"imazu-{n:02}" for n in range(1, 23)]
    assert {world.condition for world in worlds} == {("traffic", "gusty", 0.5, None, None)}
    route = 3048 / (SUPPLY_VESSEL.cruise_speed * SUPPLY_VESSEL.time_step)
    assert min(world.max_steps for world in worlds) > 2 * route
    for file, name in (("b", "same"), ("a", "same"), ("c", "own")):
        dataclasses.replace(POND, name=name).save(f"cases/{file}.json")
    Path("cases/README.md").write_text("Three ponds.")
    worlds = worlds_of(Conditions(scenario=[Path("cases"), POND]))
    names = [str(Path("cases", "a.json")), str(Path("cases", "b.json")), "own", "case 4"]
    assert [(world.case_name, world.condition[0]) for world in worlds] == [
        (n, "wind") for n in names
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"task": "maz"}, "Did you mean 'maze'"),
        ({"task": []}, "at least one value"),
        ({"task": ["maze", "ShipWindMaze-v0"]}, "Two of the tasks are called 'maze'"),
        ({"task": dataclasses.replace(TASKS["wind"], wind_scale=2)}, "need another name"),
        ({"task": "json:dumps"}, "must be a ship_env.Task"),
        ({"task": "nothing.py:TASK"}, "no file 'nothing.py'"),
        ({"wind": "math:pi"}, "Wind 'math:pi'.*must be a function"),
        ({"wind": "nothing.py:turning"}, "no file 'nothing.py'"),
        (
            {"wind": InputFile("math:hypot", typed={"--station": []})},
            "--station needs a wind record",
        ),
        ({"stray": "none"}, "stray does not apply to wind"),
        ({"task": ["berth", "maze"], "stray_scale": 1}, "does not apply to berth, maze"),
        ({"task": "traffic", "noise": "adversarial"}, "noise does not apply to traffic"),
        ({"task": "traffic", "stray": "wild"}, "Unknown stray"),
        ({"imperfections": {"lag": 1}}, "Unknown imperfection 'lag'"),
        ({"imperfections": {"current": -1}}, "current must be"),
        ({"imperfections": 1}, "Imperfections or a dict"),
        ({"scenario": ["imazu", "imazu-03"]}, "'imazu-03' twice"),
        ({"traffic": "ais.csv"}, "needs a chart"),
        ({"traffic": "ais.csv", "scenario": "imazu-01"}, "has its own vessels"),
    ],
)
def test_bad_conditions_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Conditions(**arguments)


def test_the_task_may_stand_beside_the_conditions_but_not_in_both(run):
    beside = compare("random", Conditions(max_steps=60), episodes=3, workers=1, task="imperfect")
    assert beside == run("random", task="imperfect")
    with pytest.raises(InputError, match="Give the task once"):
        compare("random", Conditions(task="maze"), task="berth")


def test_a_users_task_runs_on_workers_without_its_file_and_a_change_is_noticed(no_report):
    Path("mine.py").write_text(OWN_TASK)
    conditions = Conditions(task=["mine.py:POND", "mine:BY_PATH"])
    Path("mine.py").unlink()
    results = compare("random", conditions, episodes=2, workers=1, out="out")
    assert [(row.task, row.steps, row.wind_scale, row.density) for row in results.episodes] == [
        *[("pond", 7, 0.3, None)] * 2,
        *[("by-path", 5, 1.0, None)] * 2,
    ]
    Path("mine.py").write_text(OWN_TASK)
    compare("random", task="mine.py:POND", episodes=2, workers=0, out="again")
    Path("mine.py").write_text(OWN_TASK.replace("200, 700", "300, 700"))
    with pytest.raises(InputError, match="of 'pond' differs"):
        compare("random", task="mine.py:POND", episodes=2, workers=0, out="again")


def test_a_users_wind_is_taken_from_its_file_and_replayed_from_it():
    Path("mine.py").write_text(OWN_TASK)
    conditions = Conditions(wind="mine.py:turning")
    [world], [policy] = worlds_of(conditions), load_policies(["random"])
    assert (world.wind.name, world.wind.value(2.0, None)) == ("turning", (0, 2e4, 0))
    assert worlds_of(conditions_in(replay_command(conditions, world, policy, 3))) == [world]


def test_a_record_whose_file_has_a_built_in_winds_name_is_replayed_as_that_file():
    Path("gusty").write_text("time_s,speed_mps,dir\n0,5,270\n9,5,270\n")
    conditions = Conditions(wind=Path("gusty"))
    [world], [policy] = worlds_of(conditions), load_policies(["random"])
    [again] = worlds_of(conditions_in(replay_command(conditions, world, policy, 3)))
    assert (again.wind.name, again.wind.digest) == ("own gusty", world.wind.digest)


def test_a_replay_gives_its_own_world_again_from_the_shell_and_from_python(monkeypatch):
    Path("mine.py").write_text(OWN_TASK)
    monkeypatch.setattr(shipwind, "play", lambda _, given, seed: given, raising=False)
    rough = {"noise": "adversarial", "stray_scale": 2, "imperfections": {"current": 1e-5}}
    named, unnamed = load_policies(["random", lambda _: [0, 0, 0]])
    for conditions in (
        Conditions(task=["all", "mine.py:POND"], density=0.2, **rough),
        Conditions(scenario=["imazu-02", "imazu-05"], stray="adversarial"),
        Conditions(task="gale", beaufort=[4, 9], thruster_failure=(2, 30), current=(-1e-5, 0.3)),
        Conditions(["none", "steady"], beaufort=6, arrival={"distance": 2, "speed": 0.1}),
    ):
        for world in worlds_of(conditions):
            assert worlds_of(conditions_in(replay_command(conditions, world, named, 3))) == [world]
            names = {"shipwind": shipwind, "policy": None}
            assert worlds_of(eval(replay_command(conditions, world, unnamed, 3), names)) == [world]
