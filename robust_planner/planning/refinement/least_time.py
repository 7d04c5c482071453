"""The quickest sketch in the water around a given one."""

import functools
from typing import Any

import numpy as np

from robust_planner.planning.refinement.fences import keel_ends, survey
from robust_planner.planning.refinement.interval import (
    CONSTRAINTS,
    PARAMETERS,
    VARIABLES,
    interval_stage,
    units_for,
)
from robust_planner.planning.refinement.sketch import Sketch
from robust_planner.planning.refinement.stagewise import Stage, guarded, stagewise_solver
from robust_planner.proof.certificate import Certificate
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map, keel_at, keel_clearance

# Our choices, made on validation seeds. What is spare pays for the sketch's coarseness.
_SPARE_THRUST, _SPARE_SPEED, _SPARE_ENVELOPE = 0.01, 0.001, 0.01  # Shares of the limits.
_SPARE_ROOM, _LEASH = 0.002, 1.0  # Ship's lengths.
_SHORTEST, _LONGEST = 0.1, 1.3  # An interval, as a multiple of the guess's.
_OPTIONS = {"max_iter": 60, "tol": 1e-3, "mu_init": 1e-2}


@functools.lru_cache(maxsize=8)
def _stage(certificate: Certificate) -> Stage:
    return interval_stage(certificate, units_for(certificate))


@functools.lru_cache(maxsize=8)  # Each holds up to about 30 MB.
def _solver(certificate: Certificate, intervals: int) -> Any:
    return stagewise_solver(_stage(certificate), intervals, _OPTIONS)


def _flat(records: Array) -> Floats:
    return records.view(np.float64)


class LeastTime:
    """The problem around a guess, whose first and last states are kept.

    Args:
        clearance: what the keel must keep from land.
        caution: multiplies the thrust and room that are left spare, and raises the room's price.
    """

    def __init__(
        self, certificate: Certificate, world: Map, guess: Sketch, clearance: float, caution: float
    ) -> None:
        self._certificate, self._guess, self._units = certificate, guess, units_for(certificate)
        self._world, self._clearance, self._caution = world, clearance, caution
        self._room = clearance + caution * _SPARE_ROOM * self._units.length
        self._origin = np.append(guess.states[0, :2], np.zeros(4))
        self._states = (guess.states - self._origin) / self._units.state
        self._envelope = (1 - _SPARE_ENVELOPE) * certificate.velocity / self._units.state[3:]
        self._ends = keel_ends(guess.states, certificate.ship.half_keel)
        self._water = survey(world, self._ends, self._room + _LEASH * self._units.length)

    def _parameters(self) -> Array:
        (fences, reach), length, origin = self._water, self._units.length, self._origin[:2]
        given = np.zeros(len(reach), PARAMETERS)
        given["usual_duration"] = self._guess.durations / self._units.time
        # A state ends one interval and begins the next.
        shared = np.minimum(reach, np.append(reach[0], reach[:-1]))
        given["leash"] = np.maximum((shared - self._room) / length, _SPARE_ROOM)
        given["price"] = self._caution**2
        given["anchors"] = (self._ends[:-1] - origin) / length
        given["posts"] = (np.stack([fences["x"], fences["y"]], axis=2) - origin) / length
        given["angles"] = fences["angle"] + (fences["most"] + fences["least"]) / 2
        given["half_swings"] = (fences["most"] - fences["least"]) / 2
        return given

    def _variables(self) -> Array:
        """Their first values, their least and their most."""
        guess, fences = self._guess, self._water.fences
        first, least, most = values = np.zeros((3, len(guess.thrusts)), VARIABLES)
        values["state"] = self._states[:-1]
        least["state"][1:, :3], most["state"][1:, :3] = -np.inf, np.inf
        least["state"][1:, 3:], most["state"][1:, 3:] = self._envelope
        first["thrust"] = guess.thrusts / self._units.thrust
        most["thrust"] = 1 - self._caution * _SPARE_THRUST
        least["thrust"] = -most["thrust"]
        first["duration"] = guess.durations / self._units.time
        least["duration"] = _SHORTEST * first["duration"]
        most["duration"] = _LONGEST * np.minimum(first["duration"], 1.0)
        most["trespass"] = np.inf
        swing = np.maximum(fences["most"] - fences["least"], 1e-9)
        first["swings"] = -(fences["most"] + fences["least"]) / swing
        least["swings"], most["swings"] = -1.0, 1.0
        return values

    def _room_at(self, state: Floats) -> float:
        keel = keel_at(state[0], state[1], state[2], self._certificate.ship.half_keel)
        return max(keel_clearance(self._world, keel, self._room), self._clearance)

    def _constraints(self) -> Array:
        """Their least and their most."""
        fences, units = self._water.fences, self._units
        least, most = bounds = np.zeros((2, len(fences)), CONSTRAINTS)
        for name in ("speed_squared", "midway_speed_squared"):
            least[name] = -np.inf
            most[name] = ((1 - _SPARE_SPEED) * self._certificate.speed / units.state[3]) ** 2
        least["midway_sway_and_yaw"], most["midway_sway_and_yaw"] = self._envelope[:, 1:]
        least["leashes"], most["leashes"] = -np.inf, 1.0
        room = np.full(least["room"].shape, self._room)
        # The first and the last state are given, and may have nothing to spare.
        room[0, :, :2], room[-1, :, 1:] = map(self._room_at, self._guess.states[[0, -1]])
        most["speed_squared"][0] *= 2
        least["room"] = (room + fences["radius"][..., None, None]) / units.length
        most["room"] = np.inf
        return bounds

    def solve(self) -> Sketch | None:
        """The solver's last iterate, converged or not, or None if it has no usable one."""
        goal, units = self._states[-1], self._units
        x0, lbx, ubx = (np.append(_flat(values), goal) for values in self._variables())
        (lbg, ubg), p = _flat(self._constraints()), _flat(self._parameters())
        if not (np.isfinite(x0).all() and np.isfinite(p).all()):  # Fatrop may never return.
            return None

        def run() -> Floats:
            solver = _solver(self._certificate, len(self._guess.thrusts))
            return solver(x0=x0, p=p, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)["x"].full()[:, 0]

        if (found := guarded(run)) is None:
            return None
        own = found[: -len(goal)].copy().view(VARIABLES)
        if not (np.isfinite(found).all() and (own["duration"] > 0).all()):
            return None
        between = own["state"][1:] * units.state + self._origin
        states = np.vstack([self._guess.states[0], between, self._guess.states[-1]])
        return Sketch(states, own["thrust"] * units.thrust, own["duration"] * units.time)
