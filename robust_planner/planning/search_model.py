"""The ship as searches know it: without lag or wind, and within the limits of one tube."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robust_planner.errors import GoalBlocked, PlanningError, StartBlocked
from robust_planner.lattice.astar import SpeedLimit
from robust_planner.lattice.search import Query
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.forecast import Forecast, series_at
from ship_env.arrays import Array, Floats
from ship_env.errors import show
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.ship import Ship
from ship_env.simulation.reward import safe_speed

_HAIR = 1e-4  # Of the attainable set.
_CREEP = 0.1  # m/s, for the default ship. Our choice: the least safe speed, however wide the tube.


@dataclass(frozen=True, eq=False)
class SearchModel:
    """What a search keeps to, so that its motion may pass the verifier. It proves nothing.

    Attributes:
        certificate: the one that the motion is meant for.
        ship: the certificate's, with the cruise speed of its pace.
        limits: a `Limits` record, as an array of one. It is shared, so edit only a copy.
        safe_speed: the nominal's, by the metres that it has beyond the clearance, if one is kept.
        prototype: the model that `facing` made this one from. What is cached is kept under that.
    """

    certificate: Certificate
    ship: Ship
    limits: Array
    safe_speed: SpeedLimit | None = None
    prototype: "SearchModel | None" = None

    @property
    def velocity(self) -> Floats:
        return self.limits["velocity"][0]

    @property
    def thrust(self) -> Floats:
        return self.limits["thrust"][0]

    @property
    def least_thrust(self) -> Floats:
        """What it has at every heading, and on all axes at once."""
        return self.limits["least_thrust"][0]

    @property
    def speed(self) -> float:
        return float(self.limits["speed"][0])

    @property
    def clearance(self) -> float:
        return float(self.limits["clearance"][0])

    def keeping(self, clearance: float) -> "SearchModel":
        """The same, with so many metres between the keel and obstacles."""
        limits = self.limits.copy()
        limits["clearance"] = clearance
        return replace(self, limits=limits)

    def facing(self, forecast: Forecast) -> "SearchModel":
        """The same, in an episode's weather."""
        if not forecast.beaufort:
            return self
        limits = self.limits.copy()
        limits["forecast"] = forecast
        return replace(self, limits=limits, prototype=self)

    @property
    def faces(self) -> Floats:
        return self.limits["faces"][0, : self.limits["face_count"][0]]

    def thrust_along(self, headings: Floats) -> tuple[Floats, Floats]:
        """Rows n, and at each heading the most |n · τ|: the box, and then any faces."""
        own, normals = self.limits["forecast"][0], self.faces[:, :3]
        bearings = headings - own["direction"]
        loads = np.transpose(series_at(own["series"], np.cos(bearings), np.sin(bearings)))
        rooms = np.maximum(self.faces[:, 3] - abs(loads @ normals.T), _HAIR)
        return np.vstack([np.eye(3), normals]), np.hstack(
            [np.tile(self.thrust, (len(rooms), 1)), rooms]
        )

    @functools.cached_property
    def at_safe_speed(self) -> "SearchModel":
        """The same, so slow that every ship in the tube keeps to the env's safe speed."""
        root, touching = math.sqrt(self.ship.scale), safe_speed(0.0, math.inf)
        time, base = root / (safe_speed(1.0, math.inf) - touching), root * touching
        limit = SpeedLimit(base - self.certificate.tube.speed, time, root * _CREEP)
        return replace(self, safe_speed=limit)

    def standoff(self, speed: float) -> float:
        """The metres beyond the clearance at which this speed is safe."""
        return float(self.safe_speed.standoff(speed)) if self.safe_speed else 0.0

    def query(
        self, world: Map, goal: Sequence[float] | Floats, exact: bool = False, hasty: bool = False
    ) -> Query:
        """For a search on the lattice that is anchored at the goal."""
        anchor, h = (float(goal[0]), float(goal[1]), float(goal[2])), self.ship.time_step
        return Query(world, anchor, self.clearance, exact, hasty, self.safe_speed, h)

    def refusal(
        self, world: Map, state: Floats, goal: Sequence[float] | None = None
    ) -> PlanningError | None:
        """Why no motion could begin in this state and end on the goal, if that shows at once."""
        if goal is not None and (shortfall := self._shortfall(world, goal)):
            return GoalBlocked(f"At the goal {shortfall}")
        if error := self.too_fast(state):
            return error
        if shortfall := self._shortfall(world, state):
            return StartBlocked(f"At the start {shortfall}")
        return None

    def too_fast(self, state: Floats) -> StartBlocked | None:
        """The `refusal` of a velocity."""
        (low, high), velocity = self.velocity, state[3:6]
        if (speed := math.hypot(*velocity[:2])) > self.speed:
            return StartBlocked(
                f"The start's speed is {speed:.3g} m/s, and a plan can be certified up to "
                f"{self.speed:.3g} m/s."
            )
        if ((velocity < low) | (velocity > high)).any():
            return StartBlocked(
                f"The start's velocity {show(velocity.round(4))} is outside the range that the "
                f"tube holds for, {show(low.round(4))} to {show(high.round(4))}."
            )
        return None

    def _shortfall(self, world: Map, pose: Sequence[float] | Floats) -> str:
        ship, clearance = self.ship, self.clearance
        room = keel_clearance(world, keel_at(pose[0], pose[1], pose[2], ship.half_keel), clearance)
        if room >= clearance:
            return ""
        return (
            f"the hull has {max(room - ship.radius, 0):.3g} m of open water around it, and its "
            f"tube needs {clearance - ship.radius:.3g} m."
        )
