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
from ship_env.physics.wind import next_load, prepare_load
from ship_env.simulation.observation import FIRST_RAY, encode_own
from ship_env.simulation.records import map_at
from ship_env.simulation.reset import ROCKS_ADDRESS, reset_ship
from ship_env.simulation.reward import goal_errors, potential
from ship_env.simulation.sensing import find_nearest, list_neighbours, read_rays

SHIPS = 1024
PARTS = ("Motion", "Wind, goal and reward", "Nearest obstacle", "Rays", "Listing", "Reset")
MOTION, TASK, NEAREST, RAYS, LISTING, RESET = range(len(PARTS))


@numba.njit(error_model="numpy", _nrt=False)
def run_part(part, memory, upcoming, waters, observations):
    params, kept = memory.params[0], 0.0
    for index in range(SHIPS):
        ship, room, row = memory.ships[index], memory.neighbours[index], observations[index]
        state, near = as_state(ship.state), room[: ship.neighbours]
        keel = keel_at(state.x, state.y, state.psi, params.half_keel)
        if part == MOTION:
            after = advance(params.model, state, (1e6, 1e6, 1e7), params.time_step)
            kept += after.x + after.y + after.psi + after.u + after.v + after.r
        elif part == TASK:
            encode_own(params, ship, state, keel, row)
            prepare_load(ship.weather, state.psi, False)
            kept += next_load(ship.weather, params.model, (1.0, 0.0, 0.0))[0]
            kept += potential(params, *goal_errors(params, ship, state))
        elif part == NEAREST:
            find_nearest(ship, keel, near, True)
        elif part == RAYS:
            read_rays(params, keel, near, row[FIRST_RAY:], None)
        elif part == LISTING:
            ship.anchor_x = np.inf
            list_neighbours(params, ship, map_at(memory, ship.place), room)
        else:
            reset_ship(memory, index, upcoming[index:], waters, row, ROCKS_ADDRESS)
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
    ships, counts = envs.batch.memory.ships, np.zeros(2)
    for step in range(1200):
        before = ships.copy()
        envs.step(envs.action_space.sample())
        if step >= 600:
            counts += [np.mean(ships[key] != before[key]) for key in ("anchor_x", "episodes")]
    every = {LISTING: 600 / (counts[0] - counts[1]), RESET: 600 / counts[1]}
    memory, source = (
        envs.batch.memory,
        (envs.batch.schedule.upcoming, envs.batch.schedule.source.waters),
    )
    print("| Part | ns each time | Steps between | ns a step |\n|---|---|---|---|")
    for part, name in enumerate(PARTS):
        cost, steps = nanoseconds(run_part, part, memory, *source, observations), every.get(part, 1)
        print(f"| {name} | {cost:,.0f} | {steps:.0f} | {cost / steps:.0f} |")


if __name__ == "__main__":
    main()
