"""The rivals among other vessels, and their geometry against Shapely and finite differences."""

import cmath
import math

import gymnasium as gym
import numpy as np
import pytest
import shapely

from ship_env import SUPPLY_VESSEL as SHIP
from ship_env import TASKS, Circle, Scenario, Vessel
from ship_env.maps.geometry import keel_at
from ship_env.maps.traffic.encounters import find_encounters
from ship_env.physics.dynamics import State, advance, wrap_angle
from shipwind.policies.rivals import rival
from shipwind.policies.rivals.cbf import BarrierFilter, Cbf
from shipwind.policies.rivals.parts.control import ThrustBudget
from shipwind.policies.rivals.parts.sensing import Contact, Radar, observed_contacts
from shipwind.policies.rivals.parts.velocity_obstacles import (
    dot,
    edge_to_pass,
    fill_lines,
    fill_times_ashore,
    handling_of,
    steer,
    times_to_reach,
)
from shipwind.policies.rivals.vo import Vo
from shipwind.seeds import VALIDATION_SEEDS

TRAFFIC = "ShipWindTraffic-v0"
START, GOAL, MEETING = (200, 1000, 0, 3.5, 0, 0), (1400, 1000, 0), 700 + 1000j
# Each vessel's velocity. It comes to `MEETING` when a ship that kept its own would.
MOTIONS = {"head-on": -4, "give-way": 4j, "stand-on": -4j, "overtaking": 1.5, "overtaken": 7}


def meeting(kind, obstacles=()):
    motion = complex(MOTIONS[kind])
    ends = [(time, MEETING + (time - 140) * motion) for time in (0, 2000)]
    track = [(time, place.real, place.imag, cmath.phase(motion)) for time, place in ends]
    return Scenario((0, 0, 2000, 2000), START, GOAL, obstacles, traffic=[Vessel(90, 16, track)])


def voyage(driver, scenario, wrapper=None, task="traffic"):
    """The last info, and the encounters."""
    env = gym.make(TASKS[task].id, scenario=scenario)
    env = driver.wrap(env if wrapper is None else wrapper(env))
    observation, _ = env.reset(seed=0)
    act, states, ended = driver.begin(env, 0), [env.unwrapped.state], False
    while not ended:
        observation, _, *endings, info = env.step(act(observation))
        states.append(env.unwrapped.state)
        ended = any(endings)
    times = SHIP.time_step * np.arange(len(states))
    return info, find_encounters(scenario.traffic, times, states, struck=info["hit_vessel"])


def keel_of(x, y, heading, half):
    end = cmath.rect(half, heading)
    return shapely.LineString([(x - end.real, y - end.imag), (x + end.real, y + end.imag)])


def drawn_contact(draw, nearest=250):
    place = cmath.rect(draw(nearest, 500), draw(-3, 3))
    motion = draw(-3, 3), *draw(-4, 4, 2).tolist()
    return Contact(place.real, place.imag, *motion, draw(0, 60), draw(3, 12), 0.0)


@pytest.mark.parametrize("kind", MOTIONS)
def test_vo_keeps_the_rules_where_holding_course_collides(kind):
    info, (encounter,) = voyage(rival("vo"), meeting(kind))
    assert info["is_success"] and encounter.kind == kind
    assert encounter.kept and all(encounter.kept.values())
    assert voyage(rival("hold-course"), meeting(kind))[0]["hit"] == "vessel"


def test_it_is_its_duty_that_takes_vo_the_longer_way_round():
    track = [(0, 1300, 960, math.pi), (2000, -6700, 960, math.pi)]
    scenario = Scenario((0, 0, 2000, 2000), START, GOAL, traffic=[Vessel(90, 16, track)])
    kept = [voyage(vo, scenario)[1][0].kept[14] for vo in (Vo(), Vo(duty=0.0))]
    assert kept == [True, False]


@pytest.mark.parametrize("name", ["vo", "mpc", "cbf"])
def test_a_rival_gives_way_without_running_aground(name):
    info, _ = voyage(rival(name), meeting("head-on", [Circle(700, 780, 130)]))
    assert info["is_success"]


def test_a_trial_manoeuvre_sweeps_the_bow_ashore_when_the_ship_itself_does():
    """The rock lies off both courses, but in the way of a bow that swings to starboard."""
    scenario = Scenario((0, 0, 2000, 2000), (200, 1000, 0), GOAL, [Circle(236, 950, 10)])
    handling, state = handling_of(SHIP, 8.0), np.array([200.0, 1000, 0, 0, 0, 0])
    velocities = np.array([-2j, 2j])
    assert all(scenario.clearance((200, y, -math.pi / 2), SHIP) > 15 for y in range(900, 1000, 5))
    times = np.full(2, 40.0)
    fill_times_ashore(scenario.map, handling, state, velocities, np.array([12.0]), times[None])
    for velocity, time in zip(velocities.tolist(), times, strict=True):
        now, steps = State(*state), 0
        while steps < 80 and scenario.clearance(now[:3], SHIP) >= 12:
            wanted, turning = steer(handling, velocity, now.psi)
            wanted *= cmath.rect(1, -now.psi)
            order = wanted.real, wanted.imag, turning
            action = ThrustBudget(SHIP).velocity_control(now[3:], order, 2.0, np.zeros(3))
            now, steps = (
                advance(SHIP.model, now, tuple(action * SHIP.thrust_limits), 0.5),
                steps + 1,
            )
        assert time == pytest.approx(steps / 2, abs=4)
    assert times[0] < 20 and times[1] == 40


@pytest.mark.parametrize("seed", [500_032, 500_065, 500_155])
def test_vo_comes_back_from_behind_an_island_afloat_and_within_the_speed_limit(seed):
    env = gym.make(TRAFFIC).unwrapped
    observation, _ = env.reset(seed=VALIDATION_SEEDS[seed])
    act, endings = rival("vo").begin(env, 0), ()
    while not any(endings):
        observation, _, *endings, info = env.step(act(observation))
        assert math.hypot(*env.state[3:5]) < 1.1 * SHIP.speed_limit
    assert info["is_success"]


@pytest.mark.parametrize("kind", ["head-on", "give-way", "overtaken"])
@pytest.mark.parametrize("name", ["mpc", "cbf", "reactive", "hold-course"])
def test_the_other_rivals_and_the_filter_keep_clear_of_a_vessel(name, kind):
    wrapper = BarrierFilter if name == "hold-course" else None
    info, (encounter,) = voyage(rival(name), meeting(kind), wrapper)
    assert info["is_success"] and encounter.passing_distance > 50


@pytest.mark.parametrize("task", ["wind", "berth", "imperfect"])
@pytest.mark.parametrize("name", ["mpc", "cbf", "vo"])
def test_a_rival_with_radar_keeps_clear_on_a_task_that_observes_no_vessel(name, task):
    info, (encounter,) = voyage(rival(name), meeting("head-on"), task=task)
    assert info["is_success"] and encounter.passing_distance > 50


def test_the_radar_shows_only_vessels_that_are_present_and_in_range():
    def still(x, since=0):
        return Vessel(100, 20, [(since, x, 1000, 0), (900, x, 1000, 0)])

    traffic = [still(1751), still(600, since=50), still(1749)]
    env = gym.make(TRAFFIC, scenario=Scenario((0, 0, 2000, 2000), START, GOAL, traffic=traffic))
    env.reset(seed=0)
    radar = Radar(env.unwrapped)
    (row,) = radar.sweep(env.unwrapped.measured_state)
    assert Contact(*row) == (1749, 1000, 0, 0, 0, 40, 10, 2)
    env.reset(options={"scenario": meeting("head-on")})
    (row,) = radar.sweep(env.unwrapped.measured_state)
    assert Contact(*row)[-3:] == (37, 8, 0)


def test_the_observations_vessels_are_the_radars_in_the_ships_own_frame():
    env = gym.make(TRAFFIC).unwrapped
    observation, _ = env.reset(seed=VALIDATION_SEEDS[0])
    x, y, psi, u, v, _ = env.state
    found, bow = (
        observed_contacts(env.observation_layout, observation.astype(float), complex(u, v)),
        cmath.rect(1, psi),
    )
    on_radar = Radar(env).sweep(env.state)
    assert len(found) == min(len(on_radar), 4) > 1
    for vessel in map(Contact._make, found):
        place = complex(x, y) + bow * complex(vessel.x, vessel.y)
        motion, heading = bow * complex(vessel.vx, vessel.vy), vessel.heading + psi
        row = min(on_radar, key=lambda row, place=place: abs(complex(*row[:2]) - place))
        heading = row[2] + wrap_angle(heading - row[2])
        expected = place.real, place.imag, heading, motion.real, motion.imag, *vessel[5:7]
        assert row[:7] == pytest.approx(expected, abs=1e-3)


def test_times_to_reach_agree_with_shapely():
    draw, times, finite = np.random.default_rng(0).uniform, np.arange(0, 300, 0.25), 0
    for _ in range(12):
        vessel, velocities = drawn_contact(draw), draw(-4, 4, 12) + 1j * draw(-4, 4, 12)
        (found,) = times_to_reach(np.zeros(6), np.array([vessel]), velocities, np.array([130.0]))[0]
        places = np.outer(velocities - complex(vessel.vx, vessel.vy), times)
        keel = keel_of(*vessel[:3], vessel.half_keel)
        inside = keel.distance(shapely.points(places.real, places.imag)) <= 130 + vessel.radius
        expected = np.where(inside.any(axis=1), times[inside.argmax(axis=1)], 300)
        assert np.minimum(found, 300) == pytest.approx(expected, abs=0.26)
        finite += inside.any(axis=1).sum()
    assert finite > 10


def test_from_within_reach_only_closing_in_is_an_obstacle():
    vessel = np.array([Contact(0, 50, 0, 0, 0, 40, 10, 0)], float)
    times = times_to_reach(np.zeros(6), vessel, np.array([1j, -1j, 1]), np.array([100.0]))
    assert times.ravel().tolist() == pytest.approx([0.05, math.inf, math.inf])


def test_a_hull_that_slides_along_a_cones_edge_just_touches_the_margin():
    draw = np.random.default_rng(1).uniform
    for _ in range(20):
        vessel, heading = drawn_contact(draw), draw(-3, 3)
        keel = keel_at(0.0, 0.0, heading, SHIP.half_keel)
        edge = edge_to_pass(keel, complex(*draw(-4, 4, 2)), vessel, SHIP.radius + 40, 0.0)
        other = keel_of(*vessel[:3], vessel.half_keel)

        def water(place, heading=heading, other=other, vessel=vessel):
            own = keel_of(place.real, place.imag, heading, SHIP.half_keel)
            return own.distance(other) - SHIP.radius - vessel.radius

        touch = edge.length * edge.along
        assert (water(0j) - 40, water(touch)) == pytest.approx((edge.spare, 40))
        assert min(water(touch - edge.along), water(touch + edge.along)) > 40
        assert water(touch + edge.inward) == pytest.approx(39)


def test_every_pose_inside_its_line_keeps_the_margin():
    draw, passing = np.random.default_rng(2).uniform, (SHIP.half_keel, SHIP.radius + 40, 0.5)
    times, least = 10.0 * np.arange(1, 11), math.inf
    for _ in range(10):
        vessel, heading = drawn_contact(draw), draw(-3, 3)
        start, motion = complex(vessel.x, vessel.y), complex(vessel.vx, vessel.vy)
        places = (start / 60 + motion) * np.append(0, times)  # They would meet after 60 s.
        poses = np.column_stack([places.real, places.imag, np.full(11, heading)])
        lines = np.full((10, 1, 4), np.inf)
        fill_lines(passing, np.array([vessel]), times, poses, lines)
        assert lines[:, 0, 3].min() < -40
        for time, place, (east, north, _, spare) in zip(
            times, places[1:], lines[:, 0], strict=True
        ):
            own, other = place + spare * complex(east, north), start + time * motion
            water = keel_of(own.real, own.imag, heading, SHIP.half_keel).distance(
                keel_of(other.real, other.imag, vessel.heading, vessel.half_keel)
            )
            least = min(least, water - SHIP.radius - vessel.radius)
    assert least == pytest.approx(40, abs=1e-6)


@pytest.mark.parametrize("kind", ["head-on", "give-way", "stand-on"])
def test_a_vessels_condition_is_its_barriers_own_rate_of_change(kind):
    """By finite differences, h' + k h is the room that it leaves, for a hull that keeps heading."""
    draw, settings = np.random.default_rng(3).uniform, Cbf(horizon=500.0, vessel_time=10.0)
    env = gym.make(TRAFFIC, scenario=meeting(kind), stray="none")
    env.reset(seed=0)
    settings, state = settings.on(env.unwrapped.task), np.array([200, 1000, 0.1, 3.5, 0.3, 0])
    action, load = draw(-1, 1, 3), draw(-0.5, 0.5, 3) * SHIP.wind_bound
    row = BarrierFilter(env, settings).vessel_conditions(state, load)[0]
    vessel = Contact(*Radar(env.unwrapped).sweep(state)[0])
    passing = SHIP.radius + settings.passing, settings.keep_right

    def barrier(time):
        force = tuple(action * SHIP.thrust_limits + load)
        x, y, psi, u, v, _ = advance(SHIP.model, State(*state), force, time)
        velocity = complex(u, v) * cmath.rect(1, psi)
        moved = vessel._replace(x=vessel.x + time * vessel.vx, y=vessel.y + time * vessel.vy)
        edge = edge_to_pass(keel_at(x, y, psi, SHIP.half_keel), velocity, moved, *passing)
        return -dot(velocity - complex(vessel.vx, vessel.vy), edge.inward)

    expected = (barrier(1e-3) - barrier(0.0)) / 1e-3 + barrier(0.0) / 10
    assert row[3] - row[:3] @ action == pytest.approx(expected, abs=1e-4)
