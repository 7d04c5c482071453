"""What accelerates the error besides the feedback: steps 1 to 4 of docs/certificate-imperfect.md.

In the nominal's own frame it is a sum of channels. Each is a fixed direction in (surge, sway, yaw)
times a signal whose size is bounded while the errors keep within a guess, `Errors`.
"""

import enum
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.imperfect.pace import pace_of
from robust_planner.proof.integration_error import lagging_error, step_too_long
from robust_planner.proof.nominal import COMMAND_TOLERANCE, THRUST_RESIDUAL
from robust_planner.proof.specification import Specification
from robust_planner.proof.thrust_budget import THRUSTS
from robust_planner.tubes.intervals import a_priori
from ship_env.arrays import Floats
from ship_env.physics.dynamics import resistance
from ship_env.physics.ship import Ship
from ship_env.physics.true_motion import left_after

_NAMES = {
    "position": ("position", "m"),
    "heading": ("heading", "rad"),
    "speed": ("speed", "m/s"),
    "slip": ("sway", "m/s"),
    "yaw": ("yaw rate", "rad/s"),
}
_PARTS = 8  # Of the range of ū, in each of which ū² is near its chord. Any choice is sound.
# η'' less ν', along the ship's axes, is (-v r, u r, 0). These are its rows of `_products`.
_TURNING = np.array([(0, 0, 0), (0, 1, 0), (-1, 0, 0), (0, 0, 0)])
_SHORTEST_LAG = 1e-6  # Of a step. The env cuts a step no finer than 1e-9 of it.


class Errors(NamedTuple):
    """Bounds at every instant. Those `ahead` and `across` are along the nominal's own axes."""

    position: float
    heading: float
    speed: float
    speed_ahead: float
    speed_across: float
    slip: float  # |speed across - ū × heading error|, which is nearly the error in sway.
    yaw_rate: float
    command_ahead: float  # These two bound the feedback's command, as an acceleration.
    command_across: float
    push_ahead: float  # These three bound its lagging effect.
    push_across: float
    push_round: float
    surge_thrust: float  # These three bound the command less the nominal one.
    sway_thrust: float
    yaw_thrust: float

    @property
    def push(self) -> Floats:
        return np.array([self.push_ahead, self.push_across, self.push_round])

    @property
    def reserve(self) -> Floats:
        return np.array(self[RESERVE])

    def check(self, most: "Errors") -> None:
        """Name a bound that is past the most that the proof allows, if one is."""
        shares = np.nan_to_num(np.divide(self, most), nan=np.inf)
        if shares[RESERVE].max() >= 1:
            name = THRUSTS[int(shares[RESERVE].argmax())]
            raise NoCertificate(f"The feedback may need more than the whole {name} limit.")
        if shares.max() >= 1:
            field = self._fields[int(shares.argmax())]
            name, unit = _NAMES.get(field.partition("_")[0], ("acceleration", "m/s²"))
            raise NoCertificate(
                f"The {name} error may pass {getattr(most, field):.2g} {unit}, which is the most "
                "that the proof allows."
            )


NO_ERRORS = Errors(*[0.0] * len(Errors._fields))
RESERVE = slice(Errors._fields.index("surge_thrust"), None)


def most_errors(ship: Ship) -> Errors:
    """Past these the proof gives up. The integration error is bounded within them. Our choices."""
    share = 0.5 if ship.model.quadratic else 1.0  # That error grows much faster with such drag.
    speed, (surge, sway, yaw) = share * ship.speed_limit / 5, ship.thrust_limits
    push = 2 * np.abs(np.linalg.inv(ship.mass)) @ ship.thrust_limits
    return Errors(
        *(2 * ship.length, share * 0.3, speed, speed, speed, 2 * speed, 3 * speed / ship.length),
        *(*push[:2], *push, surge, sway, yaw),
    )


class Channel(enum.IntEnum):
    """The first four are the linear part, and their signals are the errors themselves."""

    HEADING, SPEED_AHEAD, SPEED_ACROSS, YAW_RATE = range(4)
    AHEAD, ACROSS, ROUND = 4, 5, 6  # Accelerations along one axis.
    SWAY_FORCE, YAW_MOMENT = 7, 8
    SWAY_DAMPING, YAW_DAMPING = 9, 10
    SLIP = 11  # The direction of SPEED_ACROSS once more, for what is not linear.
    MUNK, TURN = 12, 13  # The products u v and u r.


LINEAR = slice(4)
AXES = [Channel.AHEAD, Channel.ACROSS, Channel.ROUND]
WINDY = [Channel.AHEAD, Channel.SWAY_FORCE, Channel.YAW_MOMENT]


def any_axes(box: Any) -> Floats:
    """From bounds on (x, y, heading) along one pair of axes to bounds along any."""
    return np.array([*[math.hypot(box[0], box[1])] * 2, box[2]])


class Masses(NamedTuple):
    """A range of μ = 1 / m, and with it of κ = k / m, for the true model's factors m and k."""

    low: float
    high: float
    model_error: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def dampings(self) -> tuple[float, float]:
        return self.low * (1 - self.model_error), self.high * (1 + self.model_error)

    @property
    def damping(self) -> float:
        return sum(self.dampings) / 2

    @property
    def off(self) -> float:
        """The most |μ - 1|."""
        return max(self.high - 1, 1 - self.low)


class Remainder(NamedTuple):
    """Bounds on the channels while the errors keep within a guess. Boxes are along the nominal's
    axes, and hold at any speed and in any wind and current.

    Attributes:
        signals: (channels, 5), to be multiplied by 1, by bounds on the current's |cx|, |cy| and
            |cx cy|, and by the square of half the range of ū. They leave out the wind, and the
            current's own signal on SLIP.
        whole, coupled: boxes for the sum of all channels, and for that less `Loads.uncoupled`.
        opening: the box of what a nominal thrust at the ship's limits adds.
        opening_turned: the more that it adds for each radian of heading error.
        failure: a box for each thruster, of the most that its loss adds.
    """

    signals: Floats
    whole: Floats
    coupled: Floats
    opening: Floats
    opening_turned: Floats
    failure: Floats


def _products(ship: Ship) -> Floats:
    """(4, 3): what u v, u r, v r and r² each add to η'', along the ship's own axes."""
    polynomial, over_mass = ship.model._replace(quadratic=False), np.linalg.inv(ship.mass)
    uv, ur, vr, rr = (
        -over_mass @ (resistance(polynomial, *velocity) - np.dot(ship.damping, velocity))
        for velocity in ((1, 1, 0), (1, 0, 1), (0, 1, 1), (0, 0, 1))
    )
    return np.asarray(np.array([uv, ur - rr, vr - rr, rr]) + _TURNING)


class Loads:
    """One ship with its faults, in one wind and at one pace.

    Attributes:
        surges: the least and the most ū at any instant.
        fastest: the most |ū|, |v̄| and |r̄| at any instant. The last covers the heading's jumps.
        fastest_change: the most |ν̄'|, at any thrust.
        jump: how far both motions together leave the exact flow in a step, in (η, ν).
        age: the mean time since the commands that make up the present thrust, at most.
        bend: how far ∫ τ can be from its chord over a step, for each unit of |τ - command|.
    """

    def __init__(self, wanted: Specification) -> None:
        self.wanted, self.faults, self.pace = wanted, wanted.imperfections, pace_of(wanted)
        ship, budget = self.ship, self.budget = wanted.ship, wanted.budget
        h, lag, limits = ship.time_step, self.faults.thrust_lag, np.array(ship.thrust_limits)
        if 0 < lag < _SHORTEST_LAG * h:
            raise NoCertificate(f"A thrust lag of {lag:g} s is too short to bound. Give 0.")
        self.left = left_after(lag, h)
        self.age, self.bend = h / (1 - self.left), min(h * h / (8 * lag), lag) if lag else 0.0
        self.wind = wanted.wind_scale * budget.wind_bound
        self.slop = limits * (COMMAND_TOLERANCE + THRUST_RESIDUAL / (1 - self.left))
        self._over_mass = np.linalg.inv(ship.mass)
        self._damping = self._over_mass @ ship.damping
        self._drag = np.array(ship.quadratic_damping)
        self._munk, self._turn, self._sway_turn, self._spin = self._products = _products(ship)
        self.most = most_errors(ship)
        # A box for |ν̄| at any instant, which `_widen` confirms.
        self._at_samples = abs(self.pace.velocity).max(axis=0)
        self._roomy = 1.1 * self._at_samples + h * abs(self._over_mass) @ budget.reach
        inexact, self._water_speed = self._integration_error()
        self.jump = wanted.jump(inexact)
        self._widen(budget.reach + self.slop)
        self.thrust = self.pace.thrust + self.slop
        self.surge_rate = self._rates(self.fastest, self.thrust)[0] + self.jump[3] / h
        """The most |ū'| at the nominal thrust, jumps included."""
        self._nominal_push = self._rates(self.fastest, self.thrust, less=0.0)
        cuts = np.linspace(self.surges[0], self.surges[1], _PARTS + 1)
        self._extremes = functools.cache(lambda masses: self.directions(masses, cuts))

    def _integration_error(self) -> tuple[Floats, float]:
        """With the speed through the water that it assumes, which `most` makes true."""
        ship, most, (u, v, r) = self.ship, self.most, self._roomy

        def bound(model_error: float = 0.0, current: float = 0.0) -> tuple[Floats, float]:
            off, lag = most.speed + current, self.faults.thrust_lag
            speeds = math.hypot(u, v) + off, v + u * most.heading + off, r + most.yaw_rate
            forces = self.budget.reach, self.wind + self.budget.weather
            return lagging_error(ship, *forces, model_error, lag, np.array(speeds)), speeds[0]

        faults = {"model_error": self.faults.model_error, "current": self.faults.current}
        if np.isfinite((found := bound(**faults))[0]).all():
            return found
        if not np.isfinite(bound()[0]).all():
            raise step_too_long(ship)
        alone = {k: v for k, v in faults.items() if not np.isfinite(bound(**{k: v})[0]).all()}
        causes = " and ".join(f"{name} of {size:g}" for name, size in (alone or faults).items())
        raise NoCertificate(f"With a {causes}, the ship's motion within a step has no bound.")

    def _rates(self, velocity: Floats, thrust: Floats, less: Any = _TURNING) -> Floats:
        """The most |ν̄'| in a box of velocities, or with `less` at 0 the most |η''| along the ship's
        axes. It is a polynomial with no negative coefficient."""
        (u, v, r), force = velocity, thrust + self._drag * velocity**2
        products = (u * v, u * r, v * r, r * r) @ abs(self._products - less)
        return np.asarray(abs(self._over_mass) @ force + abs(self._damping) @ velocity + products)

    def _widen(self, thrust: Floats) -> None:
        """From the envelope at samples to one that holds between them, at any thrust."""
        h, box = self.ship.time_step, self._at_samples
        reach = a_priori(lambda reach: h * self._rates(box + reach, thrust), 3, 1.01)
        if not np.isfinite(reach).all():
            raise NoCertificate("The nominal motion can change without bound within a step.")
        self.fastest_change = self._rates(box + reach, thrust)
        bulge = 2 * self.bend * abs(self._over_mass) @ thrust + self.jump[3:]
        bulge += h / 2 * (self.fastest_change - self._rates(box, thrust))
        self.surges = self.pace.velocity[:, 0] + (-bulge[0], bulge[0])
        self.fastest = box + bulge + (0, 0, self.jump[2] / h)
        if not (self.fastest <= self._roomy).all():
            raise NoCertificate("The nominal motion can change too much within a step.")

    @property
    def kick(self) -> Floats:
        """How far a jump moves the position, the heading, the velocity and the yaw rate."""
        x, y, psi, u, v, r = self.jump
        return np.array([math.hypot(x, y), psi, math.hypot(u, v) + self._water_speed * psi, r])

    def noise(self, errors: Errors) -> Floats:
        """The same four for a measurement. The heading's noise turns the velocity too."""
        faults, speed = self.faults, math.hypot(*self.fastest[:2]) + errors.speed
        velocity = faults.velocity_noise + faults.heading_noise * speed
        pose = faults.position_noise, faults.heading_noise
        return np.array([*pose, velocity, faults.yaw_rate_noise])

    def directions(self, masses: Masses, surge: Any) -> Floats:
        """(..., 3, channels), at each nominal surge speed."""
        u, damping = np.asarray(surge)[..., None], -masses.damping * self._damping.T
        slip = damping[1] + u * self._munk
        drag = u * (0, self._damping[0, 0], 0)  # A heading error turns the nominal's drag too.
        columns = [
            *(-u * slip - drag, damping[0], slip, damping[2] + u * self._turn),
            *np.eye(3),
            *self._over_mass.T[1:],
            *self._damping.T[1:],
            *(slip, self._munk, self._turn),
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def uncoupled(self, masses: Masses) -> Floats:
        """(3, 4): a linear part that is the same at every heading and speed."""
        surge, sway, yaw = masses.damping * self._damping.diagonal()
        return np.hstack([np.zeros((3, 1)), -np.diag([(surge + sway) / 2] * 2 + [yaw])])

    def wind_signals(self, masses: Masses) -> Floats:
        """The semi-axes of the wind's ellipsoid, on the channels `WINDY`."""
        return np.asarray(masses.high * self.wind * (self._over_mass[0, 0], 1, 1))

    def _signals(self, masses: Masses, errors: Errors) -> Floats:
        """`Remainder.signals`, for channels along the true ship's own axes."""
        (u, v, r), e, current = self.fastest.tolist(), errors, self.faults.current
        one, ahead, across, both, spread = np.eye(5)
        turn, rate = e.heading, r + e.yaw_rate
        forward, sideways = u + e.speed_ahead, v + e.speed_across
        surge_rest = turn * sideways + turn**2 / 2 * forward
        slip_rest = turn * e.speed_ahead + turn**2 / 2 * sideways + turn**3 / 6 * u
        surge, slip = e.speed_ahead + surge_rest, e.slip + slip_rest
        water_ahead, water_across = surge * one + ahead, slip * one + across

        least, most = masses.dampings
        unsure, off = (most - least) / 2, max(most - 1, 1 - least)
        # What the feedforward leaves of the forecast, and how far the drag is from the nominal's.
        uncancelled = self.budget.gap + self.budget.slope * (turn + r * self.age)
        steady = masses.off * self.thrust + masses.high * (self.slop + uncancelled)
        water = np.array([water_ahead, water_across, e.yaw_rate * one])
        slopes = most * self._drag * (2 * self.fastest + water @ (one + current * (ahead + across)))
        force = np.outer(steady + off * self._drag * self.fastest**2, one) + slopes[:, None] * water
        drag = masses.damping * (surge_rest * one + ahead) + unsure * water_ahead + off * u * one
        signals = np.zeros((len(Channel), 5))
        signals[LINEAR, 0] = turn, e.speed_ahead, e.speed_across, e.yaw_rate
        signals[Channel.AHEAD] = (
            self._over_mass[0, 0] * force[0]
            + abs(self._damping[0, 0]) * drag
            + abs(self._sway_turn[0]) * (v * e.yaw_rate * one + water_across * rate)
            + abs(self._spin[0]) * e.yaw_rate * (r + rate) * one
        )
        signals[Channel.SWAY_FORCE], signals[Channel.YAW_MOMENT] = force[1:]
        signals[Channel.SWAY_DAMPING] = unsure * water_across + off * v * one
        signals[Channel.YAW_DAMPING, 0] = unsure * e.yaw_rate + off * r
        signals[Channel.SLIP, 0] = slip_rest
        signals[Channel.MUNK] = (v + slip) * water_ahead + surge * across + both + turn * spread
        signals[Channel.TURN] = rate * water_ahead
        return signals

    def _twist(self, errors: Errors) -> Floats:
        """How far the thrust's acceleration is from the push, since thrust turns with the ship."""
        lag, noise = self.faults.thrust_lag, self.faults.heading_noise
        rate, push = self.fastest[2] + errors.yaw_rate, errors.push[:2]
        command = np.maximum((errors.command_ahead, errors.command_across), push)
        first = (noise + rate * (self.age - lag)) * command + rate * lag * push
        return np.asarray(first[::-1] + (noise + rate * (lag + self.ship.time_step)) ** 2 * command)

    def remainder(self, masses: Masses, errors: Errors) -> Remainder:
        """What holds for these masses, as long as the errors keep within these bounds."""
        directions, current = self._extremes(masses), self.faults.current
        spread = np.ptp(self.surges) / _PARTS / 2
        anywhere = np.array([1, current, current, current**2 / 2, spread**2])
        weather = np.linalg.norm(directions[..., WINDY] * self.wind_signals(masses), axis=-1)
        weather += abs(directions[..., Channel.SLIP]) * current
        signals, turn = self._signals(masses, errors), errors.heading

        def box(directions: Floats) -> Floats:
            return np.asarray((abs(directions) @ (signals @ anywhere) + weather).max(axis=0))

        # The true ship's axes are turned from the nominal's, and from those of earlier commands.
        # The linear part holds the first order of the nominal drag's turning.
        drag = abs(self._damping[0, 0]) * self.fastest[0]
        total = (box(directions) + self._nominal_push)[:2] + np.array([0, turn * drag])
        turned = turn * (total - (drag, 0))[::-1] + turn**2 / 2 * total + (0, turn**3 / 6 * drag)
        signals[AXES[:2], 0] += turned + masses.high * self._twist(errors)
        signals[AXES, 0] += (masses.high - masses.middle) * errors.push
        coupled = directions.copy()
        coupled[..., LINEAR] -= self.uncoupled(masses)

        push = abs(self._over_mass) @ (self.budget.reach - self.pace.thrust)  # The excess thrust's.
        run = push[0] * (self.ship.time_step + self.age)  # How far that can still take ū.
        slip = errors.slip + signals[Channel.SLIP, 0] + current
        opening = masses.off * push + run * abs(self._munk) * slip
        opening += run * abs(self._turn) * errors.yaw_rate
        opening += run * abs(directions[..., Channel.SLIP]).max(axis=0) * turn
        opening[1] += run * abs(self._damping[0, 0]) * turn
        lost = masses.high * (1 - self.left) * abs(self.budget.losses @ self._over_mass)

        def askew(boxes: Floats) -> Floats:
            """What each radian of heading error adds to boxes along the true ship's axes."""
            return np.asarray((boxes[..., [1, 0, 2]] + turn / 2 * boxes) * (1, 1, 0))

        boxes = box(directions), box(coupled), opening, askew(push + opening)
        return Remainder(signals, *boxes, lost + turn * askew(lost))
