"""The flags for tasks, cases and recorded traffic."""

import json
import math
import re
from pathlib import Path

import pytest
from charting import collection, feature, polygon
from command_line import conditions_in, shipwind

from ship_env import RecordedTraffic, Scenario
from shipwind import Results
from shipwind.cli import main
from shipwind.comparison.reports.tracks import replay_command
from shipwind.conditions import worlds_of
from shipwind.policies.loading import load_policies
from shipwind.policies.rivals import rival

QUICK = "compare --policies full-throttle --episodes 2 --max-steps 30 --workers 1 --out out"
AIS = (
    "--scenario sound.geojson --traffic 'a day.csv' --traffic-columns id=boat length=loa "
    "--traffic-zone UTC --traffic-since '2021-03-04 05:01' --traffic-deviation 25"
)


@pytest.fixture(autouse=True)
def _files(in_empty_folder):
    """A ferry that crosses a sound for an hour, and another that sails far from it."""
    islet = polygon([[10.0, 57.0], [10.002, 57.0], [10.001, 57.001]])
    chart = collection(feature(islet)) | {"bbox": [9.98, 56.99, 10.02, 57.01]}
    Path("sound.geojson").write_text(json.dumps(chart))
    rows = [
        f"{boat},2021-03-04 05:{minute:02}:00,{lon + 0.002 * abs(minute % 30 - 15):.4f},57.004,60\n"
        for minute in range(60)
        for boat, lon in ((219000001, 9.985), (219000002, 12.0))
    ]
    Path("a day.csv").write_text("boat,time,lon,lat,loa\n" + "".join(rows))


def test_ais_is_cut_to_the_chart_chooses_the_task_and_is_given_again_by_a_replay():
    conditions = conditions_in(f"compare {AIS}")
    (world,) = worlds_of(conditions)
    arguments = {"columns": {"id": "boat", "length": "loa"}, "zone": "UTC", "deviation": 25}
    chart = Scenario.load("sound.geojson")
    expected = RecordedTraffic.load("a day.csv", chart, "2021-03-04 05:01", **arguments)
    assert (world.settings.task.name, world.settings.traffic) == ("traffic", expected)
    assert len(set(expected.voyages.identities)) == 1
    replay = replay_command(conditions, world, *load_policies("random"), 3)
    assert worlds_of(conditions_in(replay)) == [world]


def test_a_comparison_says_what_was_read_and_notices_another_reading(no_report, capsys):
    assert shipwind(f"{QUICK} {AIS} --task wind traffic") == 0
    shown = capsys.readouterr().out
    assert "among the vessels of a day.csv" in shown and "a day.csv: 1 vessel on" in shown
    rows = Results.load("out").episodes
    assert [row.encounters is None for row in rows] == [False] * 4
    assert shipwind(f"{QUICK} {AIS.replace('25', '20')} --task wind traffic") == 2
    assert "'a day.csv' differs" in capsys.readouterr().err


def test_a_ship_docks_among_recorded_vessels_to_the_tolerances_of_the_flags():
    flags = "--arrival-distance 1 --arrival-heading 0.02 --arrival-speed 0.1"
    (world,) = worlds_of(conditions_in(f"play {AIS} {flags}"))
    env = world.make_env()
    observation, info = env.reset(seed=0)
    act, ended = rival("mpc").begin(env, 0), False
    while not ended:
        observation, _, *endings, info = env.step(act(observation))
        ended = any(endings)
    scenario, (x, y, _, u, v, _) = env.unwrapped.scenario, env.unwrapped.state
    assert info["is_success"] and scenario.traffic
    assert math.dist((x, y), scenario.goal[:2]) <= 1 and math.hypot(u, v) < 0.1


def test_a_set_has_a_row_for_each_case(no_report, capsys):
    assert shipwind(f"{QUICK} --scenario imazu --stray none") == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    rows = (line for line in lines if line and re.fullmatch(r"imazu-\d\d", line[0]))
    assert [[row[0], *row[-3:]] for row in rows] == [
        [f"imazu-{number:02}", "(0", ":", "0)"] for number in range(1, 23)
    ]


def test_a_folder_of_dnvs_situations_runs(no_report, shared_data):
    assert main([*QUICK.split(), "--scenario", str(shared_data / "traffic" / "dnv")]) == 0
    assert len({row.scenario for row in Results.load("out").episodes}) == 55


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --task bert", "Did you mean 'berth'?"),
        ("compare --task", "task needs at least one value"),
        ("compare --stray adversarial", "stray does not apply to wind"),
        ("compare --task traffic --stray wild", "--stray: invalid choice: 'wild'"),
        ("compare --task maze --noise adversarial", "noise does not apply to maze"),
        ("compare --thrust-lag -1", "thrust_lag must be"),
        ("compare --traffic-gap 60", "--traffic-gap needs AIS"),
        ("compare --traffic 'a day.csv'", "needs a chart"),
        ("compare --traffic 'a day.csv' --scenario paper", "projection"),
        ("compare --traffic 'a day.csv' --scenario sound.geojson", "--traffic-columns"),
        ("compare --traffic nothing.csv --scenario sound.geojson", "nothing.csv"),
        ("play --scenario imazu", "such as imazu-07"),
        ("play --task all", "one task"),
    ],
)
def test_a_mistake_is_one_line(line, message, capsys):
    assert shipwind(line) in (1, 2)
    shown = capsys.readouterr().err
    assert message in shown and shown.count("\n") == 1
