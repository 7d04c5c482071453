"""No step that is reported as certified is followed by contact, whatever surrounds the wrapper.

Contact is judged by Shapely, on the pieces that the env collides with, and by the env too.
"""

import contextlib
import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest
import shapely
from gymnasium.vector import AutoresetMode
from oracles import keels
from voyages import ROCK, switching_wind

from robust_planner import CertifiedBaseline, NoPath, Plan, Planner, SafetyShield, StartBlocked
from ship_env import SUPPLY_VESSEL, TASKS, Circle, InputError, RecordedWind, Scenario, Task
from ship_env.kernels.compiled import kernel
from ship_env.maps.generators.sheet import Generator, add_corner, close_ring, finish

CASES, STEPS, SHIPS = 88, 260, 2
FAULTS = TASKS["imperfect"].imperfections
TOO_LATE = Scenario((0, 0, 600, 400), (208, 200, 0, 3, 0, 0), (520, 200, 0), [Circle(300, 200, 45)])


@kernel
def draw_a_skerry_before_an_island(sheet):
    """The skerry's ring repeats its first corner. The island lies across the straight way."""
    for axis, (start, goal) in enumerate(((120.0, 680.0), (300.0, 300.0), (0.0, 0.0))):
        sheet.plot.start[axis], sheet.plot.goal[axis] = start, goal
    for x, y in ((100.0, 560.0), (200.0, 560.0), (150.0, 580.0), (100.0, 560.0)):
        add_corner(sheet, x, y)
    close_ring(sheet)
    for x, y in ((260.0, 240.0), (330.0, 240.0), (330.0, 360.0), (260.0, 360.0)):
        add_corner(sheet, x, y)
    close_ring(sheet)
    return finish(sheet, 800.0, 600.0)


SKERRIES = Generator(draw_a_skerry_before_an_island, 800.0, pieces=12)
WORLDS = [{"task": name} for name in ("wind", "berth", "maze", "traffic", "imperfect")] + [
    {"scenario": TOO_LATE},
    {"scenario": ROCK.with_route((170, 200, 0), ROCK.goal)},
    {"task": Task("skerries", "Skerries-v0", f"{__name__}:SKERRIES")},
]


class Silent(Planner):
    def plan(self, scenario, **asked):
        raise NoPath


class Hesitant(Planner):
    def plan(self, scenario, **asked):
        raise StartBlocked("")


class Blind(Planner):
    def plan(self, scenario, **asked):
        return super().plan(dataclasses.replace(scenario, obstacles=(), traffic=()), **asked)


class Boastful(Plan):
    certified, reason = True, ""

    def verify(self):
        pass


class Forger(Blind):
    """Passes a blind plan off as one that was verified in the scenario."""

    def plan(self, scenario, **asked):
        plan = super().plan(scenario, **asked)
        timing = {"time": plan.time, "arrival": plan.arrival}
        return Boastful(plan.certificate, scenario, plan.states, plan.thrusts, **timing)


def skip(env, action):
    for _ in range(3):
        result = env.step(action)
        if np.any(result[2] | result[3]):
            break
    return result


def push(env, action):
    return env.step(np.clip(action + np.float32([0.7, 0, 0]), -1, 1))


def cast(env, action):
    return env.step(np.float32(action))


def meddling(env, step):
    """A wrapper of a class that gives nothing away, which steps its env by `step`."""
    base = gym.vector.VectorWrapper if hasattr(env, "num_envs") else gym.Wrapper
    return type("Meddling", (base,), {"step": lambda self, action: step(self.env, action)})(env)


class Judge:
    """Steps the env itself, beneath every wrapper, and notes the ships that touched anything."""

    def __init__(self):
        self.touched, self._kept = set(), {}

    def __call__(self, env, action):
        bridge = env.unwrapped.bridge
        before = bridge.situation.ships.copy()
        pieces = [self.land(bridge, ship["place"]) for ship in before]
        result = env.step(action)
        for index, old in enumerate(before):
            new, vessels = bridge.situation.ships[index], True
            if old["ended"]:
                continue
            if new["episodes"] != old["episodes"]:
                new, vessels = bridge.finished(index)[0], False
            keel = keels(np.linspace(old["state"], new["state"], 3), SUPPLY_VESSEL.half_keel)
            gaps = [(shapely.distance(keel[:, None], pieces[index][0]) - pieces[index][1]).min()]
            if vessels and len(bridge.traffic(index)):
                others = zip(bridge.scenario(index).traffic, bridge.traffic(index), strict=True)
                gaps += [
                    keel[-1].distance(keels(seen, each.half_keel)[0]) - each.radius
                    for each, seen in others
                    if not math.isnan(seen[0])
                ]
            info = result[4] if vessels else result[4]["final_info"]
            if min(gaps) <= SUPPLY_VESSEL.radius or np.atleast_1d(info["collision"])[index]:
                self.touched.add(index)
        return result

    def land(self, bridge, place):
        rows = bridge.situation.pieces[place["pieces"]["first"] :][: place["pieces"]["count"]]
        if (key := rows.tobytes()) not in self._kept:
            ends = np.array(rows[["ax", "ay", "bx", "by"]].tolist()).reshape(-1, 2, 2)
            shapes, round_ = shapely.linestrings(ends), rows["radius"] > 0
            shapes = [shapely.multilinestrings(shapes[~round_]), *shapely.points(ends[round_, 0])]
            self._kept[key] = np.array(shapes), np.append(0, rows["radius"][round_])
        return self._kept[key]


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    """From a breeze to far past every bound, within a minute."""
    path = tmp_path_factory.mktemp("wind") / "storm.csv"
    path.write_text("time (s),speed (m/s),direction (deg)\n0,5,200\n60,90,200\n900,90,210\n")
    return RecordedWind.load(path, start=0)


def draw(case, storm):
    """The wrapped env of one case, its judge, and its baseline if it has one."""
    generator = np.random.default_rng(case)

    def one_of(*choices):
        return choices[generator.integers(len(choices))]

    world = dict(WORLDS[case % len(WORLDS)], max_episode_steps=one_of(90, 1000))
    world["wind"] = one_of("gusty", "adversarial", "none", switching_wind(20, (0, 1, 9)), storm)
    world |= one_of({}, {}, {}, {"wind_scale": 3}, {"imperfections": FAULTS, "wind_scale": 0.25})
    if world.get("task") == "imperfect":
        world["wind_scale"] = 0.25  # Or else it would search for gains, which takes long.
    world["hold"] = 3 if case >= 9 * len(WORLDS) else 1
    mode, judge = one_of(None, None, *AutoresetMode), Judge()
    if mode is None:
        env = gym.make("ShipWind-v0", **world)
    else:
        env = gym.make_vec("ShipWind-v0", SHIPS, autoreset_mode=mode, threads=1, **world)
    env, baseline = meddling(env, judge), None
    planner = (Silent, Planner, Forger, Planner, Blind, Hesitant)[case // len(WORLDS) % 6]
    layers = "b" if case < 3 * len(WORLDS) else one_of("b", "s", "s", "bs", "sb")
    for layer in layers:
        if case >= 3 * len(WORLDS) and (step := one_of(None, None, None, cast, skip, push)):
            env = meddling(env, step)
        if layer == "s":
            env = SafetyShield(env)
        else:
            usual = CertifiedBaseline(env).planner.certificate
            own = planner(wind_scale=usual.wind_scale, imperfections=usual.imperfections)
            env = baseline = CertifiedBaseline(env, planner=own)
    return env, judge, baseline if layers[-1] == "b" else None


def certified_steps(case, storm):
    """How many there were in one case. It fails if contact follows one."""
    env, judge, baseline = draw(case, storm)
    generator, count = np.random.default_rng(case), 0
    certified = np.atleast_1d(env.reset(seed=case)[1]["certified"])
    for step in range(STEPS // env.unwrapped.hold):
        if step % 20 == 0:
            reckless = generator.uniform((0.3, -0.3, -0.2), (1, 0.3, 0.2), env.action_space.shape)
        judge.touched.clear()
        result = None
        with contextlib.suppress(InputError):  # A step may be refused.
            result = env.step(baseline.baseline_action() if baseline else reckless)
        assert not certified[list(judge.touched)].any(), f"case {case}, step {step}"
        if result is None:
            break
        count, ended = count + certified.sum(), result[2] | result[3]
        certified = np.atleast_1d(result[4]["certified"])
        if ended is True:
            certified = np.atleast_1d(env.reset()[1]["certified"])
        elif np.any(ended) and env.metadata["autoreset_mode"] is AutoresetMode.DISABLED:
            certified[ended] = env.reset(options={"reset_mask": ended})[1]["certified"][ended]
    return count


@pytest.mark.parametrize("world", range(len(WORLDS)))
def test_no_certified_step_is_followed_by_contact(world, storm):
    count = sum(certified_steps(case, storm) for case in range(world, CASES, len(WORLDS)))
    assert (count == 0) == (WORLDS[world].get("scenario") is TOO_LATE)
