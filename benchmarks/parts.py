"""Where a step's time goes: `python -m benchmarks.parts` prints a Markdown table.

Each part runs alone, over 1,024 ships in the middle of their episodes, so the parts need not sum
to the whole.
"""

import time

import gymnasium as gym
import numba
import numpy as np

from ship_env import ENV_ID
from ship_env.maps.geometry import keel_at
from ship_env.physics.dynamics import advance, as_state
from ship_env.physics.wind import blow
from ship_env.simulation.beginning import reset_ship
from ship_env.simulation.records import map_at
from ship_env.simulation.sensing import find_nearest, list_neighbours, read_rays
from ship_env.simulation.task import FIRST_RAY, goal_errors, observe, potential

SHIPS = 1024
PARTS = ("Motion", "Wind, goal and reward", "Nearest obstacle", "Rays", "Listing", "Reset")
MOTION, TASK, NEAREST, RAYS, LISTING, RESET = range(len(PARTS))


@numba.njit(error_model="numpy", _nrt=False)
def run_part(part, memory, source, waters, observations):
    rules, kept = memory.rules[0], 0.0
    for index in range(SHIPS):
        ship, room, row = memory.ships[index], memory.neighbours[index], observations[index]
        state, near = as_state(ship.state), room[: ship.neighbours]
        keel = keel_at(state.x, state.y, state.psi, rules.half_keel)
        if part == MOTION:
            after = advance(rules.model, state, (1e6, 1e6, 1e7), rules.time_step)
            kept += after.x + after.y + after.psi + after.u + after.v + after.r
        elif part == TASK:
            observe(rules, ship, state, keel, row)
            kept += blow(rules, ship, state.psi)[0] + potential(*goal_errors(rules, ship, state))
        elif part == NEAREST:
            find_nearest(ship, keel, near)
        elif part == RAYS:
            read_rays(rules, keel, near, row[FIRST_RAY:])
        elif part == LISTING:
            ship.anchor_x = np.inf
            list_neighbours(rules, ship, map_at(memory, ship.place), room)
        else:
            reset_ship(memory, index, source, waters, row)
    return kept


def nanoseconds(function, *arguments):
    """For each ship, in the quickest of many runs."""
    spent = []
    for _ in range(30):
        began = time.process_time_ns()
        function(*arguments)
        spent.append(time.process_time_ns() - began)
    return min(spent) / SHIPS


def main():
    envs = gym.make_vec(ENV_ID, SHIPS, threads=1)
    envs.action_space.seed(0)
    observations, _ = envs.reset(seed=0)
    ships, counts = envs.fleet.memory.ships, np.zeros(2)
    for step in range(1200):
        before = ships.copy()
        envs.step(envs.action_space.sample())
        if step >= 600:
            counts += [np.mean(ships[key] != before[key]) for key in ("anchor_x", "episodes")]
    every = {LISTING: 600 / (counts[0] - counts[1]), RESET: 600 / counts[1]}
    memory, source = envs.fleet.memory, envs.fleet.source.for_thread()
    print("| Part | ns each time | Steps between | ns a step |\n|---|---|---|---|")
    for part, name in enumerate(PARTS):
        cost, steps = nanoseconds(run_part, part, memory, *source, observations), every.get(part, 1)
        print(f"| {name} | {cost:,.0f} | {steps:.0f} | {cost / steps:.0f} |")


if __name__ == "__main__":
    main()
