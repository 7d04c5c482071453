"""Simple controllers for a whole vector env. None knows of tubes, the shield or other vessels.

Each takes the env, just reset, and its seeds, and returns `act(observations) -> actions`.
"""

import functools
import itertools

import numpy as np

from robust_planner import PlanningError, certify
from robust_planner.planning.off_lattice.passage import off_lattice
from robust_planner.planning.search_model import search_model
from ship_env.physics.dynamics import resistance, times_mass
from ship_env.simulation.observation import FIRST_RAY
from ship_env.simulation.sensing import RAY_ANGLES
from shipwind import ArrayAgent, shipped_agents

# All of these are our choices, for the default ship.
_RESPONSE = 2.0  # s, in which a helmsman closes on the velocity that it wants.
_ROOM = 1.0  # m that a geometric path keeps around the hull.
_PACE = np.array([2.0, 0.5, 0.02])  # The tracker's most surge, sway and yaw rate.
_WIDE_ROOM, _SLOW_PACE = 12.0, np.array([1.8, 0.1, 0.012])  # The same for an imperfect ship.
_SLOWING = 0.02  # m/s²
_SPACING, _WINDOW = 0.5, 8  # Of a path's poses, in m, and how many the tracker looks ahead.
_GAINS = np.array([0.1, 0.1, 0.15])  # 1/s


def random(envs, seeds):
    """The built-in policy of this name, draw for draw."""
    generators = [np.random.default_rng(seed).spawn(1)[0] for seed in seeds]
    blocks = (
        np.stack([each.uniform(-1, 1, (256, 3)) for each in generators], 1).astype(np.float32)
        for _ in itertools.count()
    )
    actions = itertools.chain.from_iterable(blocks)
    return lambda observations: next(actions)


def full_throttle(envs, seeds):
    return lambda observations: np.tile(np.float32([1, 0, 0]), (len(seeds), 1))


def steer_at_the_rocks(envs, seeds):
    """The built-in policy of this name. The rays see vessels too, so it also steers at those."""
    bearings = _wrapped(RAY_ANGLES)
    towards = np.column_stack([np.cos(bearings), np.sin(bearings)])
    towards /= np.abs(towards).max(axis=1, keepdims=True)
    actions = np.column_stack([towards, bearings.clip(-1, 1)]).astype(np.float32)
    rays = slice(FIRST_RAY, FIRST_RAY + len(RAY_ANGLES))
    return lambda observations: actions[observations[:, rays].argmax(axis=1)]


RECKLESS = {
    "random": random,
    "full-throttle": full_throttle,
    "steer-at-the-rocks": steer_at_the_rocks,
}


def _wrapped(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


def _in_body(rates, headings):
    ahead = (rates[:, 0] + 1j * rates[:, 1]) * np.exp(-1j * headings)
    return np.column_stack([ahead.real, ahead.imag, rates[:, 2]])


def _actions_for(core, states, velocities):
    """They cancel the drag and the last step's wind, which every policy observes."""
    ship, now = core.ship, states[:, 3:].T
    push = times_mass(ship.model, (velocities.T - now) / _RESPONSE)
    force = np.add(push, resistance(ship.model, *now)).T - core.bridge.situation.ships["load"]
    return (force / ship.thrust_limits).clip(-1, 1)


def lying_still(envs, seeds):
    """Brakes, and then keeps the ship at rest."""
    core = envs.unwrapped
    return lambda observations: _actions_for(core, core.measured_states, np.zeros((len(seeds), 3)))


def goal_seeker(envs, seeds, speed=3.0):
    """Sails straight at the goal, and stops there."""
    core = envs.unwrapped

    def act(observations):
        states, goals = core.measured_states, core.bridge.situation.ships["goal"]
        way = goals[:, :2] - states[:, :2]
        distance = np.hypot(*way.T)
        course = np.where(distance > 40, np.arctan2(way[:, 1], way[:, 0]), goals[:, 2])
        pace = np.minimum(speed, 0.04 * distance) / np.maximum(distance, 1e-9)
        rates = np.column_stack([way * pace[:, None], 0.05 * _wrapped(course - states[:, 2])])
        velocities = _in_body(rates, states[:, 2]).clip((-1, -0.5, -0.025), (speed, 0.5, 0.025))
        return _actions_for(core, states, velocities)

    return act


def _geometric_path(ship, scenario, room):
    """Evenly spaced poses that keep the bare hull off land, or just the start if none is found."""
    model, start = search_model(certify(ship)).keeping(ship.radius + room), np.array(scenario.start)
    try:
        poses = off_lattice([model], scenario.map, start, scenario.goal)[1].states[:, :3]
    except PlanningError:
        return np.array([start[:3]] * 2)
    moves = np.diff(poses, axis=0) * (1, 1, ship.half_keel)
    along = np.append(0, np.linalg.norm(moves, axis=1).cumsum())
    even = np.linspace(0, along[-1], int(along[-1] / _SPACING) + 2)
    return np.column_stack([np.interp(even, along, values) for values in poses.T])


def _rates_along(path, pace):
    """The pose's rate at each row, within `pace`, and slowing in time for what is ahead."""
    tangents = np.gradient(path, axis=0) / _SPACING
    paces = 1 / np.maximum((abs(_in_body(tangents, path[:, 2])) / pace).max(axis=1), 1e-9)
    paces[-1] = 0
    gained = 2 * _SLOWING * _SPACING * np.arange(len(path))
    squares = np.minimum.accumulate((paces**2 + gained)[::-1])[::-1] - gained
    return tangents * np.sqrt(squares.clip(0))[:, None]


def path_tracker(envs, seeds, room=_ROOM, pace=_PACE):
    """Follows a geometric path at up to this pace, from wherever on it the ship is nearest."""
    core, ships = envs.unwrapped, np.arange(len(seeds))
    each = [_geometric_path(core.ship, core.scenario(ship), room) for ship in ships]
    last = np.cumsum([len(path) for path in each]) - 1
    rows = np.append(0, last[:-1] + 1)
    poses, rates = np.vstack(each), np.vstack([_rates_along(path, pace) for path in each])

    def act(observations):
        states = core.measured_states
        ahead = np.minimum(rows[:, None] + np.arange(_WINDOW), last[:, None])
        errors = poses[ahead] - states[:, None, :3]
        nearest = ((errors * (1, 1, core.ship.half_keel)) ** 2).sum(axis=2).argmin(axis=1)
        rows[:] = ahead[ships, nearest]
        wanted = rates[rows] + _GAINS * errors[ships, nearest]
        velocities = _in_body(wanted, states[:, 2]).clip(-1.5 * pace, 1.5 * pace)
        return _actions_for(core, states, velocities)

    return act


careful_tracker = functools.partial(path_tracker, room=_WIDE_ROOM, pace=_SLOW_PACE)


def wind_ppo(envs, seeds):
    """The shipped agent of `ShipWind-v0`, which has met neither imperfections nor the shield."""
    agent, state = ArrayAgent.load(shipped_agents()["ppo"][0]), None

    def act(observations):
        nonlocal state
        actions, state = agent.predict(observations[:, : FIRST_RAY + len(RAY_ANGLES)], state)
        return actions

    return act
