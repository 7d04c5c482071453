"""The time-optimal control problem around a guess, transcribed by direct multiple shooting.

Each interval has a held thrust, a free duration and one Runge-Kutta step. All quantities are scaled
by `Units`, so that one set of weights and tolerances serves every ship.
"""

import functools
import math
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple

import casadi
import numpy as np

from robust_planner.planning.refinement.safe_corridor import FENCES, Fence, corridor_around
from robust_planner.planning.refinement.stagewise import Stage, guarded, stagewise_solver
from robust_planner.planning.retiming import CoarseMotion
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.forecast import series_at
from robust_planner.proof.nominal import keel_ends
from robust_planner.proof.problem import Problem
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Struct, Vector3, Vector6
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
    weather: float  # Where it comes from.
    port: float  # The heading furthest to port at the end.
    first_speed: float  # The most, as a multiple of the usual.
    rooms: Vector3  # That the keel keeps: first, midway and last.
    anchors: Annotated[Floats, ("f8", (2, 2))]  # Where the keel's ends are leashed to.
    posts: Annotated[Floats, ("f8", (FENCES, 2))]  # Where the clock is 0.
    drifts: Annotated[Floats, ("f8", (FENCES, 2))]  # Their velocities.
    radii: Annotated[Floats, ("f8", FENCES)]
    angles: Annotated[Floats, ("f8", FENCES)]  # In the middle of the swing.
    half_swings: Annotated[Floats, ("f8", FENCES)]


Ban = tuple[float, float, float]
"""For rule 17(c): two times, and the heading furthest to port between them."""


class Hazards(NamedTuple):
    """A problem's land and vessels, and how the optimiser minds them."""

    problem: Problem
    berths: Floats  # By vessel, the metres to keep from its allowance beyond the clearance.
    bans: list[Ban]
    caution: float = 1.0  # Multiplies the spare thrust and room, and raises the room's price.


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
    return [casadi.dot(face[:3], casadi.vertcat(*sent)) - face[3] for face in binding]


@functools.lru_cache(maxsize=8)
def interval_stage(model: SearchModel) -> Stage:
    """An interval's cost, next state, and rows that are at most 0, the first two at least -2."""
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
    midway = TrigState(*(z + time / 2 * rate for z, rate in zip(before, rates, strict=True)))
    sway, yaw = (1 - _SPARE_ENVELOPE) * model.velocity[1, 1:]  # Each is the same to both sides.
    rows, top = [midway.v / sway - 1, midway.r / yaw - 1], (1 - _SPARE_SPEED) * model.speed
    for z, most in (before, top * given.first_speed), (midway, top):
        rows.append((z.u**2 + z.v**2 - most**2) / units.state[3] ** 2)
    pardon = own.trespass / (_TRESPASS * given.price)
    rows.append(after.psi - pardon - given.port)
    angles = given.angles + given.half_swings * own.swings
    for i, z in enumerate((before, midway, after)):
        posts = given.posts + (own.clock + i / 2 * own.duration) * given.drifts
        room = given.radii + given.rooms[i] + _standoff(model, z) / units.length - pardon
        for side, lever in enumerate((ship.half_keel, -ship.half_keel)):
            end = casadi.vertcat(z.x + lever * z.cos, z.y + lever * z.sin) / units.length
            east, north = end[0] - posts[0, :].T, end[1] - posts[1, :].T
            rows.append(room - casadi.cos(angles) * east - casadi.sin(angles) * north)
            if z is before:
                rows.append(casadi.sumsqr(end - given.anchors[:, side]) / given.leash**2 - 1)
    for z in (before, after):
        rows += [row - pardon for row in _overloads(model, force, z, given.weather)]

    cost = own.duration + own.trespass + _EVENNESS * (own.duration - given.usual_duration) ** 2
    cost += _EFFORT * casadi.sumsqr(own.thrust) + _STILLNESS * casadi.sumsqr(own.swings)
    reached = casadi.vertcat(reached / casadi.DM(units.state), own.clock + own.duration)
    return Stage(variables, parameters, cost, reached, casadi.vertcat(*rows))


@functools.lru_cache(maxsize=8)  # Each holds up to about 30 MB.
def _solver(model: SearchModel, intervals: int) -> Any:
    return stagewise_solver(interval_stage(model), intervals, _OPTIONS)


def _passing(hazards: Hazards, ship: Ship, times: Floats) -> Array:
    """(intervals, vessels): each vessel in the middle of each interval between the times."""
    found = np.zeros((len(times) - 1, len(hazards.berths)), Fence.dtype)
    spare = hazards.caution * _SPARE_BERTH * ship.length
    for each, vessel, berth in zip(found.T, hazards.problem.vessels, hazards.berths, strict=True):
        # One that appears or vanishes within an interval counts for all of it.
        known = times.clip(vessel.rows[0, 0], vessel.rows[-1, 0])
        poses, spans = vessel.pose_at(known), np.diff(known)
        each["open"], keel = spans > 0, each["piece"]
        each["vx"], each["vy"] = np.diff(poses[:, :2], axis=0).T / np.maximum(spans, 1e-9)
        ends = keel_ends((poses[1:] + poses[:-1]) / 2, vessel.half_keel)
        keel["ax"], keel["ay"], keel["bx"], keel["by"] = ends.reshape(-1, 4).T
        berths = np.maximum(ship.time_step * np.hypot(each["vx"], each["vy"]), berth)
        keel["radius"] = vessel.radius + vessel.deviation + spare + berths
    return found


def _parameters(
    model: SearchModel, hazards: Hazards, guess: CoarseMotion, begin: float
) -> tuple[Array, Array]:
    """Each interval's, and the swings at which its fences face the guess."""
    (length, unit, _, _), problem, times = units_for(model), hazards.problem, guess.times
    room, origin = model.clearance + hazards.caution * _SPARE_ROOM * length, guess.states[0, :2]
    ends, clock = keel_ends(guess.states, model.ship.half_keel), problem.time + begin + times
    world, furthest = problem.world, room + model.standoff(model.speed) + _LEASH * length
    fences, reach = corridor_around(world, ends, furthest, _passing(hazards, model.ship, clock))
    given = np.zeros(len(reach), _Parameters.dtype)
    given["usual_duration"], given["price"] = guess.durations / unit, hazards.caution**2
    given["weather"], given["port"] = problem.forecast.direction, guess.states[1:, 2] + math.tau
    for first, last, heading in hazards.bans:
        during = (clock[1:] >= first) & (clock[1:] <= min(last, clock[-_LAST_TURN]))
        given["port"][during] = np.minimum(given["port"][during], heading)
    # The first and the last state are given, and may have nothing to spare.
    rooms, given["first_speed"] = np.full((len(reach), 3), room), 1.0
    rooms[0, :2], rooms[-1, 1:] = (model.room_at(world, z, room) for z in guess.states[[0, -1]])
    given["rooms"], given["first_speed"][0] = rooms.clip(model.clearance) / length, math.sqrt(2)
    shared = np.minimum(reach, np.append(reach[0], reach[:-1]))  # A state is in two intervals.
    given["leash"] = np.maximum((shared - room) / length, _SPARE_ROOM)
    given["anchors"] = (ends[:-1] - origin) / length
    posts, drifts = (np.dstack([fences[v + "x"], fences[v + "y"]]) for v in ("", "v"))
    middles = (times[:-1] + times[1:])[:, None, None] / 2
    given["posts"] = (posts - middles * drifts - origin) / length
    middle, half = (fences["most"] + fences["least"]) / 2, (fences["most"] - fences["least"]) / 2
    given["drifts"], given["half_swings"] = drifts * unit / length, half
    given["angles"], given["radii"] = fences["angle"] + middle, fences["piece"]["radius"] / length
    return given.view(np.float64), -middle / np.maximum(half, 1e-9)


def least_time(
    model: SearchModel, hazards: Hazards, guess: CoarseMotion, begin: float
) -> CoarseMotion | None:
    """The solver's last iterate, converged or not, or None if it has no usable one. It keeps the
    first and last states of the guess, which begins so many seconds into the problem."""
    units, origin = units_for(model), np.append(guess.states[0, :2], np.zeros(4))
    states, count = (guess.states - origin) / units.state, len(guess.thrusts)
    first, least, most = values = np.zeros((3, count), _Variables.dtype)
    p, first["swings"] = _parameters(model, hazards, guess, begin)
    values["state"], first["clock"] = states[:-1], guess.times[:-1] / units.time
    first["thrust"], first["duration"] = guess.thrusts / units.thrust, guess.durations / units.time
    for bound, side, envelope in zip((least, most), (-1, 1), model.velocity, strict=True):
        bound["state"][1:, :3] = bound["clock"][1:] = side * np.inf
        bound["state"][1:, 3:] = (1 - _SPARE_ENVELOPE) * envelope / units.state[3:]
        bound["thrust"], bound["swings"] = side * (1 - hazards.caution * _SPARE_THRUST), side
    least["duration"] = _SHORTEST * first["duration"]
    most["duration"], most["trespass"] = _LONGEST * np.minimum(first["duration"], 1.0), np.inf
    clocks = [[guess.duration / units.time], [-np.inf], [np.inf]]
    x0, lbx, ubx = np.hstack([values.view(np.float64), np.tile(states[-1], (3, 1)), clocks])
    if not (np.isfinite(x0).all() and np.isfinite(p).all()):  # Fatrop may never return.
        return None

    def run() -> Floats:
        stage, solver = interval_stage(shape := model.prototype or model), _solver(shape, count)
        lbg = np.tile(np.repeat([0, -2, -np.inf], [stage.states, 2, stage.rows - 2]), count)
        return solver(x0=x0, p=p, lbx=lbx, ubx=ubx, lbg=lbg, ubg=0)["x"].full()[:, 0]

    if (found := guarded(run)) is None or not np.isfinite(found).all():
        return None
    own = found[:-7].copy().view(_Variables.dtype)  # All but the last state and its clock.
    states = np.vstack([guess.states[0], own["state"][1:] * units.state + origin, guess.states[-1]])
    motion = CoarseMotion(states, own["thrust"] * units.thrust, own["duration"] * units.time)
    return motion if (motion.durations > 0).all() else None
