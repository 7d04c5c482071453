"""The time-optimal control problem around a guess, transcribed by direct multiple shooting.

Each interval has a held thrust, a free duration and one Runge-Kutta step. All quantities are scaled
by `Units`, so that one set of weights and tolerances serves every ship.
"""

import functools
import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple

import casadi
import numpy as np

from robust_planner.planning.coarse_motion import CoarseMotion
from robust_planner.planning.refinement.safe_corridor import FENCES, Passing, corridor_around
from robust_planner.planning.refinement.stagewise import Stage, guarded, stagewise_solver
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.forecast import series_at
from robust_planner.proof.nominal import keel_ends
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Struct, Vector3, Vector6
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.dynamics import State, TrigState, motion_rates, runge_kutta
from ship_env.physics.ship import Ship

# Our choices, made on validation seeds. What is spare pays for the coarse grid.
_SPARE_THRUST, _SPARE_SPEED, _SPARE_ENVELOPE = 0.01, 0.001, 0.01  # Shares of the limits.
_SPARE_FACE = 0.06  # Of the thrust, where the forecast limits it.
_SPARE_SAFE, _ROUNDING = 0.02, 0.02  # Shares of the safe speed, and of the top speed.
_SPARE_ROOM, _LEASH = 0.002, 1.0  # Ship's lengths.
_SPARE_BERTH = 0.02  # The same, from a vessel, whose keel may turn within an interval.
_LAST_TURN = 5  # Intervals before the end, in which no ban holds.
_SHORTEST, _LONGEST = 0.1, 1.3  # An interval, as a multiple of the guess's.
_OPTIONS = {"max_iter": 60, "tol": 1e-3, "mu_init": 1e-2}
_CHANGE = 1.0  # The motion's fastest rate times the usual interval.
_TRAVEL = 1 / 3  # The most ship's lengths in the usual interval.
# Weights against time. The first three only single out one of the quickest motions.
_EVENNESS, _EFFORT, _STILLNESS, _TRESPASS = 0.1, 0.002, 0.003, 100.0


class _Variables(Struct):
    state: Vector6
    clock: float
    thrust: Vector3
    duration: float
    trespass: float  # A slack on the fences, at a high price, so that no problem is infeasible.
    swings: Annotated[Floats, ("f8", FENCES)]  # From -1 to 1.


class _Parameters(Struct):
    usual_duration: float
    leash: float  # The radius of the trust region.
    price: float  # Of trespassing, as a multiple of the usual.
    weather: float
    anchors: Annotated[Floats, ("f8", (2, 2))]  # Where the keel's ends are leashed to.
    posts: Annotated[Floats, ("f8", (FENCES, 2))]  # Where the clock is 0.
    drifts: Annotated[Floats, ("f8", (FENCES, 2))]  # Their velocities.
    angles: Annotated[Floats, ("f8", FENCES)]  # In the middle of the swing.
    half_swings: Annotated[Floats, ("f8", FENCES)]


class _Constraints(Struct):
    gap: Annotated[Floats, ("f8", 7)]
    speed_squared: float
    midway_speed_squared: float
    midway_sway_and_yaw: Annotated[Floats, ("f8", 2)]
    leashes: Annotated[Floats, ("f8", 2)]
    heading: float
    room: Annotated[Floats, ("f8", (FENCES, 3, 2))]  # From each post: first, midway, last, by end.


class Hazards(NamedTuple):
    """The keel keeps `clearance` from land, and each vessel's berth more from its allowance.

    Attributes:
        time: at which the motion begins.
        bans: for rule 17(c), two times, and the heading furthest to port between them.
    """

    world: Map
    clearance: float
    vessels: Sequence[Vessel]
    berths: Floats
    time: float
    bans: Sequence[tuple[float, float, float]] = ()


class Units(NamedTuple):
    """What counts as 1. The time is the usual length of an interval."""

    length: float
    time: float
    state: Floats
    thrust: Floats


def units_for(model: SearchModel) -> Units:
    ship, speed, (_, sway, yaw) = model.ship, model.speed, model.velocity[1]
    speed = min(speed, math.hypot(model.velocity[1, 0], sway))
    rate = ship.model.rate_at_rest + ship.model.rate_per_speed * speed + yaw
    time = min(_CHANGE / rate, _TRAVEL * ship.length / speed)
    state = np.array([ship.length, ship.length, 1.0, speed, sway, yaw])
    return Units(ship.length, time, state, model.thrust)


def _symbols(layout: Any) -> tuple[Any, SimpleNamespace]:
    """A column of symbols, and its parts by field. A field's rows become columns."""
    flat, parts = casadi.SX.sym("s", layout.itemsize // 8), SimpleNamespace()
    for name, (kind, offset) in layout.fields.items():
        part = flat[offset // 8 : (offset + kind.itemsize) // 8]
        setattr(parts, name, casadi.reshape(part, kind.shape[-1] if kind.shape else 1, -1))
    return flat, parts


def _standoff(model: SearchModel, state: TrigState) -> Any:
    """`SearchModel.standoff`, with its corners rounded."""
    if (limit := model.safe_speed) is None:
        return 0.0
    rounding = (_ROUNDING * model.speed) ** 2
    excess = (1 + _SPARE_SAFE) * casadi.sqrt(state.u**2 + state.v**2 + rounding) - limit.base
    return limit.time * (excess + casadi.sqrt(excess**2 + rounding)) / 2


def _overloads(model: SearchModel, force: Any, state: TrigState, direction: Any) -> list[Any]:
    """For each face of the attainable set that could bind, by how much this thrust is past it."""
    own, lag = model.limits[0], model.certificate.imperfections.thrust_lag
    faces, most = model.faces, model.thrust + model.certificate.budget.weather
    bearing = state.psi - lag * state.r - direction  # The nominal is behind its lead.
    load = series_at(own["forecast"]["series"], casadi.cos(bearing), casadi.sin(bearing))
    sent: Any = [each / (1 - _SPARE_FACE) - part for each, part in zip(force, load, strict=True)]
    binding = faces[abs(faces[:, :3]) @ most > faces[:, 3]]
    if not len(binding):
        return []
    return casadi.vertsplit(casadi.DM(binding[:, :3]) @ casadi.vertcat(*sent) - binding[:, 3])


@functools.lru_cache(maxsize=8)
def interval_stage(model: SearchModel) -> Stage:
    """One interval's cost, next state and constraints."""
    ship, units = model.ship, units_for(model)
    (variables, own), (parameters, given) = _symbols(_Variables.dtype), _symbols(_Parameters.dtype)
    now = State(*casadi.vertsplit(own.state * casadi.DM(units.state)))
    force = tuple(casadi.vertsplit(own.thrust * casadi.DM(units.thrust)))
    time = own.duration * units.time
    before = TrigState(now.x, now.y, now.psi, casadi.cos(now.psi), casadi.sin(now.psi), *now[3:])
    after = runge_kutta(ship.model, before, force, time)
    reached = casadi.vertcat(after.x, after.y, after.psi, after.u, after.v, after.r)

    # A parabola stays inside the triangle of its two ends and this point on its first tangent.
    rates = motion_rates(ship.model, before, force)
    midway = TrigState(
        *(value + time / 2 * rate for value, rate in zip(before, rates, strict=True))
    )
    *_, speed, sway, yaw = units.state.tolist()
    ends = [
        casadi.vertcat(z.x + lever * z.cos, z.y + lever * z.sin) / units.length
        for z in (before, midway, after)
        for lever in (ship.half_keel, -ship.half_keel)
    ]
    rows = [(z.u**2 + z.v**2) / speed**2 for z in (before, midway)]
    rows += [midway.v / sway, midway.r / yaw]
    rows += [casadi.sumsqr(ends[i] - given.anchors[:, i]) / given.leash**2 for i in range(2)]
    pardon = own.trespass / (_TRESPASS * given.price)
    rows.append(after.psi - pardon)
    standoffs = [_standoff(model, z) / units.length for z in (before, midway, after) for _ in "ab"]
    clocks = [own.clock + share * own.duration for share in (0, 0.5, 1) for _ in "ab"]
    for i in range(FENCES):
        angle = given.angles[i] + given.half_swings[i] * own.swings[i]
        normal = casadi.vertcat(casadi.cos(angle), casadi.sin(angle))
        for end, standoff, clock in zip(ends, standoffs, clocks, strict=True):
            post = given.posts[:, i] + clock * given.drifts[:, i]
            rows.append(casadi.dot(normal, end - post) + pardon - standoff)
    rows += (
        row - pardon for z in (before, after) for row in _overloads(model, force, z, given.weather)
    )

    cost = own.duration + own.trespass + _EVENNESS * (own.duration - given.usual_duration) ** 2
    cost += _EFFORT * casadi.sumsqr(own.thrust) + _STILLNESS * casadi.sumsqr(own.swings)
    reached = casadi.vertcat(reached / casadi.DM(units.state), clocks[-1])
    return Stage(variables, parameters, cost, reached, casadi.vertcat(*rows))


@functools.lru_cache(maxsize=8)  # Each holds up to about 30 MB.
def _solver(model: SearchModel, intervals: int) -> Any:
    return stagewise_solver(interval_stage(model), intervals, _OPTIONS)


def _flat(records: Array) -> Floats:
    return records.view(np.float64)


def _passing(hazards: Hazards, ship: Ship, times: Floats, caution: float) -> Array:
    """(intervals, vessels): each vessel's keel in the middle of each interval between the times."""
    found = np.zeros((len(times) - 1, len(hazards.vessels)), Passing.dtype)
    for each, vessel, berth in zip(found.T, hazards.vessels, hazards.berths, strict=True):
        # One that appears or vanishes within an interval counts for all of it.
        known = times.clip(vessel.rows[0, 0], vessel.rows[-1, 0])
        poses, spans = vessel.pose_at(known), np.diff(known)
        each["present"], keel = spans > 0, each["keel"]
        each["vx"], each["vy"] = np.diff(poses[:, :2], axis=0).T / np.maximum(spans, 1e-9)
        ends = keel_ends((poses[1:] + poses[:-1]) / 2, vessel.half_keel)
        keel["ax"], keel["ay"], keel["bx"], keel["by"] = ends.reshape(-1, 4).T
        keel["radius"] = vessel.radius + vessel.deviation + caution * _SPARE_BERTH * ship.length
        keel["radius"] += np.maximum(ship.time_step * np.hypot(each["vx"], each["vy"]), berth)
    return found


class LeastTime:
    """The problem around a guess, whose first and last states are kept.

    Args:
        caution: multiplies the thrust and room that are left spare, and raises the room's price.
    """

    def __init__(
        self, model: SearchModel, hazards: Hazards, guess: CoarseMotion, caution: float
    ) -> None:
        world, clearance = hazards.world, hazards.clearance
        self._model, self._guess, self._units = model, guess, units_for(model)
        self._world, self._clearance, self._caution = world, clearance, caution
        self._shape = model.prototype or model
        self._room = clearance + caution * _SPARE_ROOM * self._units.length
        self._origin = np.append(guess.states[0, :2], np.zeros(4))
        self._states = (guess.states - self._origin) / self._units.state
        self._envelope = (1 - _SPARE_ENVELOPE) * model.velocity / self._units.state[3:]
        self._ends = keel_ends(guess.states, model.ship.half_keel)
        reach = self._room + model.standoff(model.speed) + _LEASH * self._units.length
        vessels = _passing(hazards, model.ship, hazards.time + guess.times, caution)
        self._corridor = corridor_around(world, self._ends, reach, vessels)
        times, self._port = hazards.time + guess.times[1:], guess.states[1:, 2] + math.tau
        for first, last, heading in hazards.bans:
            during = (times >= first) & (times <= min(last, times[-_LAST_TURN]))
            self._port[during] = np.minimum(self._port[during], heading)

    def _parameters(self) -> Array:
        (fences, reach), length, origin = self._corridor, self._units.length, self._origin[:2]
        given = np.zeros(len(reach), _Parameters.dtype)
        given["usual_duration"] = self._guess.durations / self._units.time
        # A state ends one interval and begins the next.
        shared = np.minimum(reach, np.append(reach[0], reach[:-1]))
        given["leash"] = np.maximum((shared - self._room) / length, _SPARE_ROOM)
        given["price"], given["weather"] = (
            self._caution**2,
            self._model.limits["forecast"]["direction"],
        )
        given["anchors"] = (self._ends[:-1] - origin) / length
        posts, drifts = (np.dstack([fences[v + "x"], fences[v + "y"]]) for v in ("", "v"))
        middles = self._guess.times[:-1] + self._guess.durations / 2
        given["posts"] = (posts - middles[:, None, None] * drifts - origin) / length
        given["drifts"] = drifts * self._units.time / length
        given["angles"] = fences["angle"] + (fences["most"] + fences["least"]) / 2
        given["half_swings"] = (fences["most"] - fences["least"]) / 2
        return given

    def _variables(self) -> Array:
        """Their first values, their least and their most."""
        guess, fences = self._guess, self._corridor.fences
        first, least, most = values = np.zeros((3, len(guess.thrusts)), _Variables.dtype)
        values["state"] = self._states[:-1]
        least["state"][1:, :3], most["state"][1:, :3] = -np.inf, np.inf
        first["clock"] = guess.times[:-1] / self._units.time
        least["clock"][1:], most["clock"][1:] = -np.inf, np.inf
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
        keel = keel_at(state[0], state[1], state[2], self._model.ship.half_keel)
        return max(keel_clearance(self._world, keel, self._room), self._clearance)

    def _constraints(self) -> Floats:
        """Their least and their most. Those on the attainable set follow each interval's others."""
        fences, units = self._corridor.fences, self._units
        least, most = bounds = np.zeros((2, len(fences)), _Constraints.dtype)
        for name in ("speed_squared", "midway_speed_squared"):
            least[name] = -np.inf
            most[name] = ((1 - _SPARE_SPEED) * self._model.speed / units.state[3]) ** 2
        least["midway_sway_and_yaw"], most["midway_sway_and_yaw"] = self._envelope[:, 1:]
        least["leashes"], most["leashes"] = -np.inf, 1.0
        least["heading"], most["heading"] = -np.inf, self._port
        room = np.full(least["room"].shape, self._room)
        # The first and the last state are given, and may have nothing to spare.
        room[0, :, :2], room[-1, :, 1:] = map(self._room_at, self._guess.states[[0, -1]])
        most["speed_squared"][0] *= 2
        least["room"] = (room + fences["radius"][..., None, None]) / units.length
        most["room"] = np.inf
        table, stage = _flat(bounds).reshape(2, len(fences), -1), interval_stage(self._shape)
        more = np.zeros((2, len(fences), stage.states + stage.rows - table.shape[2]))
        more[0] = -np.inf
        return np.dstack([table, more]).reshape(2, -1)

    def solve(self) -> CoarseMotion | None:
        """The solver's last iterate, converged or not, or None if it has no usable one."""
        goal, units = self._states[-1], self._units
        clocks = self._guess.duration / units.time, -np.inf, np.inf
        ends = zip(self._variables(), clocks, strict=True)
        x0, lbx, ubx = (np.hstack([_flat(values), goal, clock]) for values, clock in ends)
        p = _flat(self._parameters())
        if not (np.isfinite(x0).all() and np.isfinite(p).all()):  # Fatrop may never return.
            return None

        def run() -> Floats:
            solver, (lbg, ubg) = _solver(self._shape, len(self._guess.thrusts)), self._constraints()
            return solver(x0=x0, p=p, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)["x"].full()[:, 0]

        if (found := guarded(run)) is None:
            return None
        own = found[: -len(goal) - 1].copy().view(_Variables.dtype)
        if not (np.isfinite(found).all() and (own["duration"] > 0).all()):
            return None
        between = own["state"][1:] * units.state + self._origin
        states = np.vstack([self._guess.states[0], between, self._guess.states[-1]])
        return CoarseMotion(states, own["thrust"] * units.thrust, own["duration"] * units.time)
