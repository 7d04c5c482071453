"""What a ship's thrusters can give, and what the weather and a failure take of that."""

import functools

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.forecast import BEARINGS, cancelled
from ship_env.arrays import Floats
from ship_env.limits import MIN_BEAUFORT
from ship_env.physics.beaufort import gust_bound, mean_loads
from ship_env.physics.ship import Ship, attainable_set

THRUSTS = ("surge thrust", "sway thrust", "yaw thrust")


def spare_thrust(ship: Ship, wind_scale: float) -> Floats:
    """What the wind leaves of each limit. Raises `NoCertificate` where it leaves nothing."""
    spare = np.array(ship.thrust_limits) - wind_scale * np.array(ship.wind_bound)
    if spare.min() <= 0:
        axis = int(np.argmin(spare / ship.thrust_limits))
        share = 1 - spare[axis] / ship.thrust_limits[axis]
        raise NoCertificate(f"The wind alone takes {share:.0%} of the {THRUSTS[axis]} limit.")
    return spare


def faces_after(ship: Ship, failure: bool) -> Floats:
    """Rows n, for n · τ ≤ 1: what is attainable, with `failure` whichever thruster is lost.

    The first six are the limits of an action.
    """
    sets = [attainable_set(ship, i) for i in (range(len(ship.thrusters)) if failure else [None])]
    normals, offsets = map(np.concatenate, zip(*sets, strict=True))
    if not offsets.min() > 0:
        when = "Once a thruster has failed, the" if failure else "The"
        raise NoCertificate(f"{when} ship cannot push every way, which the proof needs.")
    rows = np.vstack([np.eye(3), -np.eye(3), normals / offsets[:, None] * ship.thrust_limits])
    sizes = np.linalg.norm(rows, axis=1)
    # Of parallel faces, the nearest stands for all. Nothing is lost but rounding, which is spared.
    parallel = abs(rows[:, None] / sizes[:, None, None] - rows / sizes[:, None]).max(axis=2) < 1e-12
    rows *= ((parallel * sizes).max(axis=1) / sizes)[:, None]
    return np.asarray(rows[~np.tril(parallel, -1).any(axis=1)] / ship.thrust_limits)


class ThrustBudget:
    """For any Beaufort force up to a given one. Each triple is in N, N and N·m.

    Attributes:
        faces: as from `faces_after`.
        coupled: what one axis can have depends on the others, or on the heading.
        wind_bound: the semi-axes of the gusts, or without a forecast of the wind.
        weather, slope, gap: the most of the mean load or its series, of the load's change for each
            radian, and of the difference between the two.
        losses: (thrusters, 3), the most thrust that each takes with it as it fails.
        reach: the most of any thrust or command, true or nominal.
    """

    def __init__(self, ship: Ship, beaufort: int, failure: bool) -> None:
        self.faces, self.losses = faces_after(ship, failure), np.zeros((1, 3))
        self.wind_bound, loads = np.array(ship.wind_bound), np.zeros((1, len(BEARINGS), 3))
        self.coupled = bool(ship.thrusters or beaufort)
        self.weather = self.slope = self.gap = np.zeros(3)
        if forces := range(MIN_BEAUFORT, beaufort + 1):
            tables = np.array([mean_loads(ship, force) for force in forces])
            self.wind_bound = np.max([gust_bound(ship, force) for force in forces], axis=0)
            loads, gaps = map(np.array, zip(*(cancelled(ship, f) for f in forces), strict=True))
            self.gap = gaps.max(axis=0)
            self.weather = abs(tables).max(axis=(0, 1)) + self.gap
            self.slope = abs(np.diff(tables, axis=1)).max(axis=(0, 1)) / BEARINGS[1]
        if failure:
            losses = [np.multiply(t.column, max(t.ahead, t.astern)) for t in ship.thrusters]
            self.losses = np.array(losses)
        self.reach = ship.thrust_limits + self.weather + abs(self.losses).max(axis=0)
        self._taken = (-loads @ self.faces.T).max(axis=0)
        self._axes = abs(self.faces * ship.thrust_limits).argmax(axis=1) == np.arange(3)[:, None]

    def usage(self, reserve: Floats, box: Floats) -> Floats:
        """The share of what is attainable that is taken at the worst heading, by the forecast, a
        reserve on each face and a box of thrust. A face counts for the axis that it limits most.
        """
        shares = self._taken.max(axis=0) + reserve + abs(self.faces) @ box
        return np.asarray((self._axes * shares).max(axis=1))

    def left(self, reserve: Floats, box: Floats) -> Floats:
        """For each of `BEARINGS`, the largest multiple of the box that those two leave."""
        return np.asarray(((1 - self._taken - reserve) / (abs(self.faces) @ box)).min(axis=1))


budget_of = functools.lru_cache(maxsize=32)(ThrustBudget)
