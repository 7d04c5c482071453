"""The Imazu problems and DNV's traffic situations, and their fit to our ship."""

import csv
import dataclasses
import json
import math

import gymnasium as gym
import numpy as np
import pytest
from ais_samples import degrees

from ship_env import SUPPLY_VESSEL, InputError, Scenario, ScenarioError, imazu_problems
from ship_env.physics.ship import KNOT

SHIP = SUPPLY_VESSEL
SMALL = dataclasses.replace(SHIP, length=38.1, beam=9, cruise_speed=2.0)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def relative(scenario, vessel):
    """The vessel's place and velocity less ours at the start, as complex numbers."""
    x, y, heading, speed = scenario.start[:4]
    here, next_ = (complex(*vessel.pose_at(time)[:2]) for time in (0.0, 1.0))
    return here - complex(x, y), next_ - here - speed * np.exp(1j * heading)


def meeting(scenario, vessel):
    """When a ship that holds course and speed is nearest, and how near."""
    place, velocity = relative(scenario, vessel)
    time = -(place / velocity).real
    return time, abs(place + time * velocity)


def kind(scenario, vessel):
    """By DNV's sectors, from the bearing at which each ship sees the other."""
    place, _ = relative(scenario, vessel)
    seen = np.angle(place / np.exp(1j * scenario.start[2]), deg=True)
    seen_from = np.angle(-place / np.exp(1j * vessel.track[0][3]), deg=True)
    if max(abs(seen), abs(seen_from)) > 112.5:
        return "OT-SO" if abs(seen) > 112.5 else "OT-GW"
    return "HO" if max(abs(seen), abs(seen_from)) <= 5 else "CR-GW" if seen < 0 else "CR-SO"


def assert_fitted(scenario, ship=SHIP, miss=1e-6):
    times, misses = np.transpose([meeting(scenario, vessel) for vessel in scenario.traffic])
    assert scenario.start[3:] == (ship.cruise_speed, 0, 0)
    assert misses.max() < miss
    assert times.max() * ship.cruise_speed == pytest.approx(20 * ship.length)
    assert math.dist(scenario.start[:2], scenario.goal[:2]) == pytest.approx(40 * ship.length)
    limit = scenario.time_limit(ship) * ship.time_step
    assert 3 * 2 * times.max() < limit <= min(vessel.track[-1][0] for vessel in scenario.traffic)
    assert min(abs(relative(scenario, v)[0]) for v in scenario.traffic) >= 3 * ship.length
    assert max(scenario.size) == pytest.approx(48 * ship.length)


@pytest.mark.parametrize("ship", [SHIP, SMALL])
def test_every_imazu_target_meets_a_ship_that_holds_its_course(ship):
    problems = imazu_problems(ship)
    assert [each.name for each in problems] == [f"imazu-{n:02}" for n in range(1, 23)]
    assert [len(each.traffic) for each in problems] == [1] * 4 + [2] * 8 + [3] * 10
    for problem in problems:
        assert_fitted(problem, ship)
    assert [kind(p, p.traffic[0]) for p in problems[:4]] == ["HO", "CR-GW", "OT-GW", "CR-SO"]


def test_holding_course_and_speed_collides_in_the_env():
    env = gym.make("ShipWindTraffic-v0", wind="none").unwrapped
    action = np.array([SHIP.damping[0][0] * SHIP.cruise_speed / SHIP.thrust_limits[0], 0, 0])
    for number in range(1, 23):
        env.reset(seed=0, options={"scenario": f"imazu-{number:02}"})
        infos = (env.step(action)[4] for _ in range(1000))
        assert any(info["hit"] == "vessel" for info in infos), number


def test_a_named_problem_is_fitted_to_the_envs_ship():
    env = gym.make("ShipWindTraffic-v0", scenario="imazu-07", ship=SMALL)
    env.reset(seed=0)
    assert env.unwrapped.scenario == imazu_problems(SMALL)[6]
    with pytest.raises(ScenarioError, match="'imazu-01' to 'imazu-22'"):
        gym.make("ShipWindTraffic-v0", scenario="imazu-23")


def test_the_imazu_figures_are_the_published_ones(shared_data):
    with (shared_data / "traffic" / "imazu.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["ship"] != "0"]
    vessels = [vessel for problem in imazu_problems() for vessel in problem.traffic]
    for row, vessel in zip(rows, vessels, strict=True):
        (_, x, y, heading), later = vessel.track[0], vessel.pose_at(1.0)
        miles = np.array([x, y]) * 6 / (20 * SHIP.length)
        assert miles == pytest.approx([float(row["east_nm"]), float(row["north_nm"])], abs=1e-3)
        assert round(90 - math.degrees(heading)) % 360 == int(row["course_deg"])
        assert 2 * math.dist((x, y), later[:2]) / KNOT == pytest.approx(float(row["speed_kn"]))


def test_dnvs_own_situations_keep_their_titles(shared_data):
    paths = sorted((shared_data / "traffic").glob("dnv*/*.json"))
    assert len(paths) == 59
    for path in paths:
        scenario, title = Scenario.load(path), json.loads(path.read_text())["title"]
        assert ", ".join(kind(scenario, vessel) for vessel in scenario.traffic) == title
        assert scenario.name == f"{path.stem}: {title}"
        assert_fitted(scenario, miss=25 if "v0.6" in path.name else SHIP.beam / 2)


# The own ship sails east at 10 knots. The target comes from the south at 5, and they meet in 900 s.
RUN = 900 * 10 * KNOT


def at(x, y, keys=("lon", "lat")):
    return dict(zip(keys, degrees(x, y), strict=True))


def waypoint(x, y, knots=None, **more):
    return {"position": at(x, y)} | ({} if knots is None else {"leg": {"sog": knots}}) | more


def newest(*route, length=100, width=20, initial=None, **static):
    static |= {"dimensions": {"length": length, "width": width} | static.get("dimensions", {})}
    return {"initial": initial, "waypoints": list(route), "static": static}


OWN = newest(waypoint(0, 0, 10), waypoint(2 * RUN, 0, 10), length=152.4)
TARGET = newest(waypoint(RUN, -RUN / 2, 5), waypoint(RUN, RUN / 2, 5))


def older(x, y, knots, course, length, keys):
    """Its waypoints stop short of the meeting."""
    step = 500 * np.array([math.sin(math.radians(course)), math.cos(math.radians(course))])
    return {
        "static": {"length": length, "width": 20},
        "initial": {"position": at(x, y, keys), "sog": knots, "cog": course},
        "waypoints": [
            {"position": at(*place, keys)} for place in ((x, y), step + np.array([x, y]))
        ],
    }


def oldest(x, y, knots, course, length):
    position = at(x, y, ("longitude", "latitude")) | {"north": y, "east": x}
    pose = {"position": position, "speed": knots, "course": course}
    return {"static": {"length": length, "width": 20}, "start_pose": pose}


BOTH = (0, 0, 10, 90, 152.4), (RUN, -RUN / 2, 5, 0, 100)
LAYOUTS = {
    "newest": {"schemaVersion": "0.2.0", "ownShip": OWN, "targetShips": [TARGET]},
    **{
        keys[0]: {"ownShip": older(*BOTH[0], keys), "targetShips": [older(*BOTH[1], keys)]}
        for keys in (("lon", "lat"), ("longitude", "latitude"))
    },
    "oldest": {"own_ship": oldest(*BOTH[0]), "target_ship": [oldest(*BOTH[1])]},
}


@pytest.fixture
def load(saved):
    def load(*targets, own=OWN, data=None, **arguments):
        data = {"ownShip": own, "targetShips": targets} if data is None else data
        return Scenario.load(saved(json.dumps(data), "case.json"), **arguments)

    return load


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_told_by_its_content(load, layout):
    fitted = load(data=LAYOUTS[layout] | {"title": "CR-GW", "version": "9.9"})
    assert_fitted(fitted, miss=2)
    (vessel,) = fitted.traffic
    assert (fitted.name, kind(fitted, vessel)) == ("case: CR-GW", "CR-GW")
    assert (vessel.length, vessel.beam, fitted.projection) == (50, 10, None)
    assert relative(fitted, vessel)[1] == pytest.approx((-6 + 3j) * KNOT, abs=0.01)

    true = load(data=LAYOUTS[layout], fit=False)
    assert true.start == pytest.approx((0, 0, 0, 10 * KNOT, 0, 0), abs=1e-3)
    assert true.to_lonlat(*true.traffic[0].pose_at(900.0)[:2]) == pytest.approx(
        degrees(RUN, 0), abs=1e-4
    )
    assert true.traffic[0].length == 100
    assert_fitted(load(data=LAYOUTS[layout], ship=SMALL), SMALL, miss=2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_list_of_one_situation_is_read_and_a_longer_one_is_refused(load, layout):
    situation = LAYOUTS[layout]
    assert load(data=[situation]) == load(data=situation)
    for entries in ([situation, situation], [{"version": 1}, situation]):
        with pytest.raises(InputError, match=r"case\.json: The file is a list of 2 entries"):
            load(data=entries)


def test_a_leg_is_described_at_its_end(load):
    third = waypoint(1000, 2000) | {"leg": {"sog": 1, "data": {"sog": {"value": 20}}}}
    route = waypoint(0, 1000), waypoint(1000, 1000, 10), third, waypoint(0, 2000, 0)
    (vessel,) = load(newest(*route, initDelay=50), fit=False).traffic
    leg = 1000 / (10 * KNOT)
    times = 50 + np.array([0, 0.5, 1, 1.25, 1.5, 9]) * leg
    places = [(0, 1000), (500, 1000), (1000, 1000), (1000, 1500), (1000, 2000), (1000, 2000)]
    assert vessel.pose_at(times)[:, :2] == pytest.approx(np.array(places), abs=1)
    assert vessel.pose_at(times[[1, 3]])[:, 2] == pytest.approx([0, math.pi / 2], abs=1e-3)
    assert np.isnan(vessel.pose_at(49.0)).all()


@pytest.mark.parametrize("side", [1, -1])
def test_a_turn_radius_is_an_arc_in_nautical_miles(load, side):
    route = waypoint(0, 0, 9), waypoint(3000, 0, 9, turnRadius=0.5), waypoint(3000, side * 3000, 9)
    rows = load(newest(*route), fit=False).traffic[0].rows
    on_arc = rows[(rows[:, 1] > 3000 - 925) & (side * rows[:, 2] < 925)]
    assert len(on_arc) > 10
    assert np.hypot(on_arc[:, 1] - 2074, on_arc[:, 2] - side * 926) == pytest.approx(926, abs=4)


def test_a_hull_is_centred_by_its_reference_point(load):
    target = newest(*TARGET["waypoints"], dimensions={"a": 80, "b": 20, "c": 15, "d": 5})
    plain, shifted = load(TARGET, target, fit=False).traffic
    assert shifted.rows[0] - plain.rows[0] == pytest.approx([0, -5, 30, 0], abs=0.05)


def test_a_near_target_keeps_its_distance_and_a_far_one_sets_no_scale(load):
    near = newest(waypoint(500, 0, 9), waypoint(5000, 0, 9))
    passer = newest(waypoint(40_000, 9000, 9), waypoint(0, 9000, 9))
    scenario = load(near, TARGET)
    assert abs(relative(scenario, scenario.traffic[0])[0]) == pytest.approx(3 * SHIP.length)
    assert load(TARGET, passer).goal == load(TARGET).goal


DOUBTS = {
    "The own ship has no length": {"ownShip": OWN | {"static": {}}},
    "Target ship 1 has no size": {"targetShips": [TARGET | {"static": {"id": 2}}]},
    "has no width": {"targetShips": [newest(*TARGET["waypoints"], width=None)]},
    "entry keys that are not read: 'colour'": {"targetShips": [TARGET | {"colour": "red"}]},
    "'environment'. Wind and current": {"environment": {"windSpeed": 9}},
    "no target ships": {"targetShips": []},
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_default_size_or_a_key_that_bears_on_no_track_is_a_warning(load, doubt):
    with pytest.warns(UserWarning, match=doubt) as caught:
        load(data=LAYOUTS["newest"] | DOUBTS[doubt])
    assert len(caught) == 1


FIRST, LAST = TARGET["waypoints"]
RAMP = {"leg": {"data": {"sog": {"value": 9, "interpStart": 0.2}}}}
CORNER = waypoint(0, 900, 5), waypoint(900, 900, 5, turnRadius=500), waypoint(900, 0, 5)
OLD_DATA = [waypoint(0, y, data={"sog": {"value": y / 100}}) for y in (500, 900)]
REFUSALS = {
    "Target ship 1: It has no speed": newest(waypoint(0, 900), waypoint(0, 1900)),
    "It has no course": newest(waypoint(0, 900), initial={"sog": 5}),
    "neither an initial position nor waypoints": newest(),
    "turnRadius is in nautical miles": newest(*CORNER),
    "pathType is 'bezier'": newest(*CORNER, pathType="bezier"),
    "the leg before or after": newest(*OLD_DATA),
    "two parts make 90": newest(*TARGET["waypoints"], dimensions={"a": 80, "b": 10}),
    "speed in knots must be": newest(waypoint(0, 900, "fast"), waypoint(0, 0)),
    "km from the own ship": newest({"position": {"lon": 56, "lat": 12}}, initial={"sog": 0}),
    "must be an object": 5,
    "heading is 45° off": TARGET | {"initial": {"heading": 45}},
    "course is 5° off": TARGET | {"initial": {"cog": 5}},
    "initial speed is 7 knots": TARGET | {"initial": {"sog": 7}},
    "neither behind it nor on": TARGET | {"initial": {"position": at(RUN + 900, 0)}},
    "changes over a distance": TARGET | {"waypoints": [FIRST, LAST | RAMP]},
    "initial speed is 5 knots": newest(FIRST, LAST | {"leg": {"sog": 9}}),
    "no course. Give 'cog' or 'heading'": newest(waypoint(0, 900), initial={"sog": 0}),
    "waypoint has 'sog'": TARGET | {"waypoints": [FIRST, LAST | {"sog": 15}]},
    "leg has 'speed'": TARGET | {"waypoints": [FIRST, LAST | {"leg": {"speed": 15}}]},
    "initial has 'lat', 'lon'": TARGET | {"initial": at(0, 900)},
    "dimensions has 'beam'": newest(FIRST, LAST, dimensions={"beam": 30}),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_the_ship_and_the_cause(load, cause):
    with pytest.raises(ScenarioError, match=f"case.json: .*{cause}"):
        load(REFUSALS[cause])


def test_a_generators_input_and_an_own_ship_at_rest_are_refused(load):
    with pytest.raises(ScenarioError, match="input to DNV's traffic generator"):
        load(data={"ownShip": OWN, "encounters": [{"desiredEncounterType": "head-on"}]})
    with pytest.raises(ScenarioError, match="at rest"):
        load(TARGET, own=newest(waypoint(0, 0, 0), waypoint(900, 0, 0)))


@pytest.mark.parametrize("fit", [True, False])
@pytest.mark.parametrize(
    ("last", "change"), [((RUN, RUN, 10), "course"), ((2 * RUN, 0, 8), "speed")]
)
def test_an_own_route_that_a_scenario_cannot_keep_is_refused(load, fit, last, change):
    own = newest(waypoint(0, 0, 10), waypoint(RUN / 2, 0, 10), waypoint(*last))
    with pytest.raises(ScenarioError, match=f"route changes {change} after 2,315 m"):
        load(TARGET, own=own, fit=fit)


@pytest.mark.parametrize("north", [-4000, -1000])
def test_a_target_may_start_behind_its_first_waypoint_or_on_its_first_leg(load, north):
    (vessel,) = load(TARGET | {"initial": {"position": at(RUN, north)}}, fit=False).traffic
    assert vessel.pose_at(100.0) == pytest.approx([RUN, north + 500 * KNOT, math.pi / 2], abs=1)


def test_degrees_that_contradict_the_metres_are_refused(load):
    target = oldest(*BOTH[1])
    target["start_pose"]["position"] |= at(RUN, -RUN, ("longitude", "latitude"))
    with pytest.raises(ScenarioError, match=r"Target ship 1: .*north and east are 23\d\d m from"):
        load(data=LAYOUTS["oldest"] | {"target_ship": [target]})
