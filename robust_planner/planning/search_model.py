"""The ship as searches know it: without lag or wind, and within the limits of one tube."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robust_planner.errors import GoalBlocked, PlanningError, StartBlocked
from robust_planner.lattice.fields import Frame
from robust_planner.lattice.library import Library
from robust_planner.lattice.search import Query, SpeedLimit
from robust_planner.proof.certificate import Certificate, usual_gains
from robust_planner.proof.controller import use_computed_torque
from robust_planner.proof.forecast import forecast_for, series_at
from robust_planner.proof.problem import Problem
from ship_env.arrays import Array, Floats
from ship_env.errors import show
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.ship import Ship
from ship_env.simulation.reward import safe_speed

# Our choices. Lengths and speeds are for the default ship.
_HAIR = 1e-4  # Of the attainable set.
_CREEP = 0.1  # m/s: the least safe speed, however wide the tube.
# An imperfect ship's search leaves the rest of the thrust and of each velocity to the steering.
_THRUST, _VELOCITY, _SPARE_CLEARANCE = 0.96, np.array([0.985, 0.92, 0.98]), 0.02


@dataclass(eq=False)
class SearchModel:
    """What a search keeps to, so that its motion may pass the verifier. It proves nothing."""

    certificate: Certificate  # The one that the motion is meant for.
    ship: Ship  # The certificate's, with the cruise speed of its pace.
    limits: Array  # A `Limits` record, as an array of one. It is shared, so edit only a copy.
    safe_speed: SpeedLimit | None = None  # The nominal's, if one is kept.
    prototype: "SearchModel | None" = None  # For caches: the same but for clearance and weather.

    def __post_init__(self) -> None:
        own = self.limits[0]
        self.velocity, self.faces = own["velocity"], own["faces"][: own["face_count"]]
        self.thrust, self.least_thrust = own["thrust"], own["least_thrust"]
        self.speed, self.clearance = float(own["speed"]), float(own["clearance"])

    def _with(self, field: str, value: object) -> "SearchModel":
        limits = self.limits.copy()
        limits[field] = value
        return replace(self, limits=limits, prototype=self.prototype or self)

    def keeping(self, clearance: float) -> "SearchModel":
        """The same, with so many metres between the keel and obstacles."""
        return self._with("clearance", clearance)

    def suited_to(self, problem: Problem) -> "SearchModel":
        """The same, in the problem's weather and at any safe speed that it asks for."""
        model = self.at_safe_speed if problem.safe_speed else self
        return model._with("forecast", problem.forecast) if problem.forecast.beaufort else model

    def thrust_along(self, headings: Floats) -> tuple[Floats, Floats]:
        """Rows n, and at each heading the most |n · τ|: the box, and then any faces."""
        own, normals = self.limits["forecast"][0], self.faces[:, :3]
        bearings = headings - own["direction"]
        loads = np.transpose(series_at(own["series"], np.cos(bearings), np.sin(bearings)))
        rooms = np.maximum(self.faces[:, 3] - abs(loads @ normals.T), _HAIR)
        box = np.tile(self.thrust, (len(rooms), 1))
        return np.vstack([np.eye(3), normals]), np.hstack([box, rooms])

    @functools.cached_property
    def at_safe_speed(self) -> "SearchModel":
        """The same, so slow that every ship in the tube keeps to the env's safe speed."""
        root, touching = math.sqrt(self.ship.scale), safe_speed(0.0, math.inf)
        time, base = root / (safe_speed(1.0, math.inf) - touching), root * touching
        limit = SpeedLimit(base - self.certificate.tube.speed, time, root * _CREEP)
        return replace(self, safe_speed=limit, prototype=None)

    def standoff(self, speed: float) -> float:
        """The metres beyond the clearance at which this speed is safe."""
        return float(self.safe_speed.standoff(speed)) if self.safe_speed else 0.0

    def query(self, library: Library, world: Map, goal: Any, exact: bool = False) -> Query:
        """For a search on the lattice that is anchored at the goal."""
        anchor = Frame.at(float(goal[0]), float(goal[1]), goal[2], library.cell)
        timing = self.safe_speed, self.ship.time_step
        return Query(library, world, anchor, self.clearance, exact, False, *timing)

    def room_at(self, world: Map, pose: Any, enough: float) -> float:
        """The metres from the keel to the nearest obstacle, or `enough` if that is less."""
        keel = keel_at(pose[0], pose[1], pose[2], self.ship.half_keel)
        return keel_clearance(world, keel, enough)

    def refusal(self, world: Map, state: Floats, goal: Any = None) -> PlanningError | None:
        """Why no motion could begin in this state and end on the goal, if that shows at once."""
        for error, name, pose in (GoalBlocked, "goal", goal), (StartBlocked, "start", state):
            if pose is state and (too_fast := self.too_fast(state)):
                return too_fast
            clearance, radius = self.clearance, self.ship.radius
            if pose is not None and (room := self.room_at(world, pose, clearance)) < clearance:
                return error(
                    f"At the {name} the hull has {max(room - radius, 0):.3g} m of open water "
                    f"around it, and its tube needs {clearance - radius:.3g} m."
                )
        return None

    def too_fast(self, state: Floats) -> StartBlocked | None:
        """The `refusal` of a velocity."""
        (low, high), velocity = self.velocity.tolist(), state[3:6].tolist()
        if (speed := math.hypot(*velocity[:2])) > self.speed:
            return StartBlocked(
                f"The start's speed is {speed:.3g} m/s, and a plan can be certified up to "
                f"{self.speed:.3g} m/s."
            )
        if not all(low[axis] <= velocity[axis] <= high[axis] for axis in range(3)):
            given, low, high = map(show, np.round([velocity, low, high], 4))
            return StartBlocked(
                f"The start's velocity {given} is outside the range that the tube holds for, "
                f"{low} to {high}."
            )
        return None


@functools.lru_cache(maxsize=64)
def search_model(certificate: Certificate, beaufort: int = 0) -> SearchModel:
    """What a search must keep to. But for the clearance, an imperfect ship's depends only on the
    ship and the pace, so that one library of primitives serves all imperfections. Any forecast
    comes from the east, until the model is turned by `suited_to`."""
    ship = certificate.ship
    limits = certificate.limits(forecast_for(ship, (beaufort, 0.0)))
    if not certificate.imperfect:
        return SearchModel(certificate, ship, limits)
    ahead, across, turning = abs(np.linalg.inv(ship.mass)) @ certificate.thrust
    # A nominal is where its lead was a lag before, but for this.
    cut = limits["lag"][0] ** 2 * (math.hypot(ahead, across) + ship.half_keel * turning)
    limits["clearance"] = certificate.clearance + cut + _SPARE_CLEARANCE * ship.scale
    limits["velocity"] *= _VELOCITY
    limits["thrust"] *= _THRUST
    limits["least_thrust"] *= _THRUST
    limits["speed"] *= _VELOCITY[0]
    limits["lag"] = limits["left"] = 0.0
    use_computed_torque(limits, *usual_gains(ship))
    pace = certificate.pace * certificate.envelope.ahead
    return SearchModel(certificate, replace(ship, cruise_speed=pace * ship.cruise_speed), limits)
