"""Scenarios and episodes for the planner's tests."""

import math
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from robust_planner import CertifiedBaseline
from robust_planner.proof.nominal import Nominal
from ship_env import Circle, Polygon, Scenario
from ship_env.physics.dynamics import wrap_angle


def wall(xmin, ymin, xmax, ymax):
    return Polygon([(xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax)])


def with_gap(width, start=(90, 150, 0.2)):
    """A wall across the map, with one opening in line with the goal."""
    walls = [wall(280, -10, 320, 150 - width / 2), wall(280, 150 + width / 2, 320, 310)]
    return Scenario((0, 0, 600, 300), start, (500, 150, 0), walls)


ROCK = Scenario((0, 0, 600, 400), (83.3, 191.7, 0.3), (510.2, 215.9, -0.4), [Circle(300, 200, 45)])


def random_scenario(seed, **options):
    env = gym.make("ShipWind-v0", **options)
    env.reset(seed=seed)
    return env.unwrapped.scenario


def baseline(scenario=None, wind="adversarial", wind_scale=1.0, **options):
    env = gym.make("ShipWind-v0", scenario=scenario, wind=wind, wind_scale=wind_scale)
    return CertifiedBaseline(env, **options)


class Twice(gym.Wrapper):
    """Repeats each action, which its class does not give away."""

    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def backup_of(state, ship):
    """A copy of a ship's backup, from the present step on."""
    slot, step, steps = state.backups[["slot", "step", "steps"]][ship].item()
    rows, commands = state.rows[ship, slot], state.commands[ship, slot]
    return Nominal.of(rows[step : steps + 1], commands[step:steps])


def held(shield, ship=0):
    """The certificate of a shield's backup, and that backup from now on."""
    state = shield._filter.state
    return shield.certificates[state.statuses["tube"][ship]], backup_of(state, ship)


def backup_limits(certificate):
    """The shield keeps to the envelope, and not to the speed limit."""
    limits = certificate.limits()
    limits["speed"] = np.inf
    return limits


class Voyage(NamedTuple):
    states: np.ndarray
    actions: np.ndarray
    infos: list

    def ever(self, key):
        return any(info[key] for info in self.infos)

    def always(self, key):
        return all(info[key] for info in self.infos)


def sail(env, policy=None, steps=10**6):
    """Go on until the episode ends. The policy is the baseline unless one is given."""
    policy = policy or env.get_wrapper_attr("baseline_action")
    states, actions, infos = [env.unwrapped.state], [], []
    for _ in range(steps):
        actions.append(policy())
        _, _, terminated, truncated, info = env.step(actions[-1])
        states.append(env.unwrapped.state)
        infos.append(info)
        if terminated or truncated:
            break
    return Voyage(np.array(states), np.array(actions), infos)


def shares_of_tube(plan, voyage):
    """The largest position, heading and thrust errors, each as a share of its bound."""
    steps = np.minimum(np.arange(len(voyage.states)), len(plan.thrusts))
    error = voyage.states - plan.states[steps]
    planned = np.vstack([plan.thrusts, np.zeros(3)])[steps[:-1]]
    extra = voyage.actions * plan.certificate.ship.thrust_limits - planned
    return np.array(
        [
            np.hypot(error[:, 0], error[:, 1]).max() / plan.tube.position,
            max(abs(wrap_angle(turn)) for turn in error[:, 2]) / plan.tube.heading,
            *(abs(extra).max(axis=0) / plan.tube.thrust_reserve),
        ]
    )


def switching_wind(period, direction):
    """The full bound, back and forth along a direction."""

    def wind(time, state):
        return 1e9 * math.copysign(1, math.sin(math.tau * time / period)) * np.array(direction)

    return wind
