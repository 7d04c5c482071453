"""The most that the errors can be at a sample: steps 5 to 7 of docs/certificate-imperfect.md.

A cell is a range of the true mass, and of the nominal's surge speed at that sample. Looking back
from the sample, along the axes that the nominal then has, the loop is a known linear system plus a
bounded remainder. Its state is (e, e', push, guess), each for x, y and the heading.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter

from robust_planner.errors import NoCertificate
from robust_planner.proof.controller import correct, feedbacks
from robust_planner.proof.imperfect.loads import (
    LINEAR,
    WINDY,
    Channel,
    Errors,
    Loads,
    Masses,
    any_axes,
)
from robust_planner.proof.thrust_budget import THRUSTS
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats

# Any choice of these is sound. More is tighter and slower.
_YOUNG = 64  # Steps for which the speed and the heading are taken to be near the present ones.
_CURRENTS = 16  # Ranges of the current's direction, over half a turn.
_BEARINGS, _RATE_BEARINGS = 7, 4  # Directions over a quarter turn, in which e and e' are bounded.
_NEGLIGIBLE = 2e-3  # Past this, powers of the loop are bounded entry by entry instead of summed.
_MOST_STEPS = 2**14
_ASKEW = 0.06  # rad: the most of `Loop.askew`.

_HALF = math.pi / 2 / _CURRENTS
_MOTION, _RATE, _PUSH, _SIZE = slice(6), slice(3, 6), slice(6, 9), 12  # In the loop's state.
_COMMAND = slice(9, None)  # Within a step, the held command stands in the guess's place.


class Reach(NamedTuple):
    """What a guess at the errors implies in a cell."""

    outputs: Floats  # The most of each row of `Loop.outputs`.
    change: Floats  # The most |e'| and |e''| within a step, along any axes.
    coupling: Floats  # The most that the linear part makes of `change`.


class Loop:
    """The controller as matrices, and the outputs that are to be bounded.

    Attributes:
        command: (3, 12), the commanded acceleration.
        memory: (6, 12), the next push and guess.
        askew: the thrust is bounded for a ship that is turned so far from the nominal.
        oblique: the faces of the attainable set that are not square to an axis.
        rows: where each kind of output lies in `outputs`.
    """

    def __init__(self, loads: Loads, gains: tuple[Gains, Gains]) -> None:
        h, state = loads.ship.time_step, np.eye(_SIZE)
        position, heading = feedbacks(loads.faults, h, gains)
        axes = [
            correct(feedback, loads.left, h, tuple(state[axis::3]))
            for axis, feedback in enumerate((position, position, heading))
        ]
        self.command, *memory = np.swapaxes(axes, 0, 1)
        self.memory = np.vstack(memory)

        def bearings(first: int, count: int) -> Floats:
            angles = np.linspace(0, math.pi / 2, count)
            return np.column_stack([np.cos(angles), np.sin(angles)]) @ state[first : first + 2]

        likely_turn = 0.008 + 15 * loads.faults.heading_noise
        self.askew = min(_ASKEW, likely_turn) if loads.budget.coupled else _ASKEW
        # A bound holds for an output and its opposite alike.
        faces = loads.budget.faces[2 * len(THRUSTS) :]
        signs = np.sign(np.take_along_axis(faces, (faces != 0).argmax(axis=1)[:, None], axis=1))
        self.oblique, self.face_rows = np.unique(faces * signs, axis=0, return_inverse=True)
        sideways = np.array([self.command[1], -self.command[0], np.zeros(_SIZE)])
        kinds = {
            "position": bearings(0, _BEARINGS),
            "heading": state[2:3],
            "rate": bearings(3, _RATE_BEARINGS),
            "slip": state[4] - np.outer(loads.surges, state[2]),
            "yaw_rate": state[5:6],
            "push": state[_PUSH],
            "command": self.command[:2],
            "thrust": loads.ship.mass @ (self.command + self.askew * sideways),
            "faces": self.oblique @ loads.ship.mass @ self.command,
            "gap": self.command - state[_PUSH],
        }
        ends = np.cumsum([len(rows) for rows in kinds.values()]).tolist()
        self.rows = dict(zip(kinds, map(slice, [0, *ends], ends), strict=False))
        self.outputs = np.vstack(list(kinds.values()))


class Plant:
    """What does not depend on the gains. Each array has a row for each young age, and then one
    that serves all older ages.

    Args:
        rough: keep only the turns and currents that are most often the worst. That proves nothing,
            and serves the search for gains.
    """

    def __init__(
        self, loads: Loads, masses: Masses, surges: tuple[float, float], rough: bool = False
    ) -> None:
        self.loads, self.masses = loads, masses
        h, lag = loads.ship.time_step, loads.faults.thrust_lag
        times = h * np.arange(1, _YOUNG + 1)
        ends = np.clip(surges + np.outer(times, (-1, 1)) * loads.surge_rate, *loads.surges)
        self.spread, self.turn = np.ptp(ends, axis=1) / 2, times * loads.fastest[2]
        self.directions = loads.directions(masses, ends)
        young = loads.directions(masses, ends.mean(axis=1))[..., LINEAR]
        self.linear = np.concatenate([young, loads.uncoupled(masses)[None]])

        rates = np.zeros((_YOUNG + 1, _SIZE, _SIZE))  # Of (e, e', push, command).
        rates[:, :3, _RATE], rates[:, _RATE, 2:6] = np.eye(3), self.linear
        if lag:
            rates[:, _RATE, _PUSH] = masses.middle * np.eye(3)
            rates[:, _PUSH, _PUSH.start :] = np.hstack([-np.eye(3), np.eye(3)]) / lag
        else:
            rates[:, _RATE, _COMMAND] = masses.middle * np.eye(3)
        self.flow = expm(h * rates)[:, _MOTION]
        self.largest = np.abs(rates[:, _MOTION, _MOTION]).max(axis=0)
        self.growth = expm(h * self.largest)

        # The corners of a polygon around the arc of angles through which the nominal has turned.
        widest = np.minimum(self.turn, math.pi)[:, None]
        angles = widest * np.array([-1, -2 / 3, 0, 2 / 3, 1])
        self.corners = np.exp(1j * angles) / np.cos(widest / 3 * np.array([0, 1, 1, 1, 0]))
        self.currents = np.linspace(_HALF - math.pi / 2, math.pi / 2 - _HALF, _CURRENTS)
        """The middle of each range of the current's direction, as an angle from the keel."""
        if rough:
            self.corners, self.currents = self.corners[:, [0, -1]], self.currents[[1, -2]]

    def closed(self, loop: Loop) -> tuple[Floats, Floats]:
        """The loop's step at each age, and the part of it that passes through the controller."""
        sensed = np.zeros((_YOUNG + 1, _SIZE, _SIZE))
        sensed[:, _MOTION] = self.flow[..., _COMMAND] @ loop.command
        sensed[:, _PUSH.start :] = loop.memory
        whole = sensed.copy()
        whole[:, _MOTION, : _PUSH.stop] += self.flow[..., : _PUSH.stop]
        return whole, sensed


def _sizes(rows: Floats) -> Floats:
    """(..., 4): the most that each row makes of a unit of position, heading, speed and yaw rate."""
    x, y, psi, east, north, r = np.moveaxis(rows[..., _MOTION], -1, 0)
    return np.stack([np.hypot(x, y), abs(psi), np.hypot(east, north), abs(r)], axis=-1)


def _powers(step: Floats, first: Floats, h: float) -> tuple[Floats, Floats]:
    """`first` times each power of `step` that matters, and a bound on the sum over all the rest."""
    units = np.repeat([1, h, h * h, 1], 3)
    rows, powers, last = first[None], np.eye(_SIZE)[None], step
    while (abs(last) * units[:, None] / units).sum(axis=1).max() > _NEGLIGIBLE:
        if len(rows) >= _MOST_STEPS:
            raise NoCertificate(f"The gains are too slow for a step of {h:g} s.")
        rows = np.concatenate([rows, (rows.reshape(-1, _SIZE) @ last).reshape(rows.shape)])
        powers = np.concatenate([powers, (powers.reshape(-1, _SIZE) @ last).reshape(powers.shape)])
        last = last @ last
    # With P = |Φᴺ|, Σ|Φʲ| over all j is at most that over j < N, times 1 + P + P² + ...
    whole = abs(powers).sum(axis=0) @ np.linalg.inv(np.eye(_SIZE) - abs(last))
    return rows, abs(first @ last) @ whole


class Cell:
    """How each output answers all that drives the loop, at every age."""

    def __init__(self, plant: Plant, loop: Loop) -> None:
        self._plant, loads = plant, plant.loads
        h, flow = loads.ship.time_step, plant.flow
        steps, sensed = plant.closed(loop)
        if not np.abs(np.linalg.eigvals(steps[-1])).max() < 1:
            raise NoCertificate(
                f"The gains make the loop unstable at a step of {h:g} s and a thrust lag of "
                f"{loads.faults.thrust_lag:g} s."
            )
        young = [loop.outputs]
        for step in steps[:-1]:
            young.append(young[-1] @ step)
        old, self._tail = _powers(steps[-1], young.pop(), h)
        rows = np.concatenate([young, old])

        def after(matrices: Floats) -> Floats:
            later = (old.reshape(-1, _SIZE) @ matrices[-1]).reshape(*old.shape[:2], -1)
            return np.concatenate([rows[:_YOUNG] @ matrices[:-1], later])

        # Each young age stands alone, and the old ones are taken in ever longer blocks.
        doubled = _YOUNG * 2 ** np.arange(_MOST_STEPS.bit_length())
        blocks = np.append(np.arange(_YOUNG), doubled[doubled < len(rows)])

        def summed(values: Floats) -> Floats:
            return np.add.reduceat(values, blocks).cumsum(axis=0)

        def worst(values: Floats) -> Floats:
            return np.maximum.reduceat(values, blocks)

        start = _sizes(rows)
        self._start, self._at_once = worst(np.concatenate([start[1:], start[-1:]])), start[0]
        self._noise = summed(_sizes(after(sensed[..., _MOTION])))
        self._direct = start[0].copy()
        self._direct[: loop.rows["command"].start] = 0  # Only commands are made of measurements.
        self._jumps, self._sensed = summed(start), _sizes(sensed[-1])

        # The answer to a push at the end of a step, and to one at its start.
        early = after(np.pad(flow[..., _RATE], ((0, 0), (0, 6), (0, 0))))
        ends = h / 2 * np.array([rows[..., _RATE], early])
        self._weights = self._weigh(np.moveaxis(ends[:, :_YOUNG], 0, 1))
        sizes = abs(ends).sum(axis=0)
        planar = np.hypot(ends[..., 0], ends[..., 1]).sum(axis=0)
        self._old = summed(np.dstack([planar, sizes[..., 2]]))
        self._old = self._old[_YOUNG:] - self._old[_YOUNG - 1]

        # The same along the axes of then, summed over the steps in which the first thrust dies.
        turn = h * loads.fastest[2] * np.arange(1, len(rows) + 1)[:, None, None]
        sizes[..., :2] = np.minimum(sizes[..., :2] + turn * sizes[..., 1::-1], planar[..., None])
        fading = lfilter([1, 1 - loads.left], [1, -loads.left], sizes, axis=0)
        self._opening = worst(fading)
        # Here the step j counts j times. The heading error needs time to grow.
        squared = [1, -2 * loads.left, loads.left**2]
        self._late_opening = lfilter([0, 1], squared, sizes[:_YOUNG], axis=0)

    def _weigh(self, ends: Floats) -> Floats:
        """(ages, corners × ends × outputs, channels + 2): the size of each channel's effect, less
        what the linear part holds. The last two are SLIP's with its sign, and the whole wind's."""
        plant = self._plant
        ends, back = ends.reshape(_YOUNG, 1, -1, 3), plant.corners.conj()[..., None]

        def turned(rows: Floats, first: int) -> Floats:
            """Rows that act on a vector along the present axes, for one along the axes of then."""
            planar = (rows[..., first] + 1j * rows[..., first + 1]) * back
            result = np.repeat(rows, planar.shape[1], axis=1)
            result[..., first], result[..., first + 1] = planar.real, planar.imag
            return result.reshape(_YOUNG, 1, -1, rows.shape[-1])

        effects = turned(ends, 0) @ plant.directions
        effects[..., LINEAR] -= turned(ends @ plant.linear[:-1, None], 1)
        weights = np.empty((*effects.shape[:-1], len(Channel) + 2))
        np.abs(effects, out=weights[..., :-2])
        weights[..., -2] = effects[..., Channel.SLIP]
        wind = plant.loads.wind_signals(plant.masses)
        weights[..., -1] = np.sqrt(effects[..., WINDY] ** 2 @ wind**2)
        return np.ascontiguousarray(weights.reshape(_YOUNG, -1, weights.shape[-1]).mT)

    def _young(self, errors: Errors, signals: Floats) -> Floats:
        """(ages, outputs): the most that the remainder adds in the young steps up to each age."""
        plant, most = self._plant, self._plant.loads.faults.current
        swing = (_HALF + errors.heading + plant.turn)[:, None]
        low, high = (
            most * np.sin(np.clip(plant.currents + side * swing, -math.pi / 2, math.pi / 2))
            for side in (-1, 1)
        )
        ahead = most * np.cos(np.maximum(abs(plant.currents) - swing, 0))
        across, one = np.maximum(-low, high), np.ones_like(low)
        both = np.minimum(ahead * across, most**2 / 2)
        sizes = np.dstack([one, ahead, across, both, one * plant.spread[:, None] ** 2]) @ signals.T
        sizes[..., Channel.SLIP] += (high - low) / 2
        added = np.dstack([sizes, -(high + low) / 2, one]) @ self._weights
        # The worst corner at each end of each step, and one current for all steps.
        added = added.reshape(*low.shape, -1, 2, len(self._direct)).max(axis=2).sum(axis=2)
        return np.asarray(added.cumsum(axis=0).max(axis=1))

    def reach(self, errors: Errors) -> Reach:
        """What holds as long as the errors have kept within these bounds so far."""
        plant, loads, masses = self._plant, self._plant.loads, self._plant.masses
        h, rest = loads.ship.time_step, loads.remainder(masses, errors)
        opening = rest.opening + errors.heading * rest.opening_turned
        state = np.array([0, 0, errors.heading, errors.speed, errors.speed, errors.yaw_rate])
        push = any_axes(rest.whole + opening + rest.failure.max(axis=0))
        push = push + plant.largest[_RATE] @ state
        # The answer to a push is not quite linear over a step, and what is left counts as a jump.
        curve = plant.largest @ plant.largest @ plant.growth[:, _RATE]
        x, y, psi, east, north, r = h**3 / 12 * curve @ push
        kick = loads.kick + np.array([math.hypot(x, y), psi, math.hypot(east, north), r])
        noise = loads.noise(errors)

        # A row for each number of steps since the start, or block of them.
        totals = (self._start + self._noise) @ noise + self._jumps @ kick
        young = self._young(errors, rest.signals)
        totals[:_YOUNG] += young
        totals[_YOUNG:] += young[-1] + self._old @ any_axes(rest.coupled)[1:]
        first, growth = self._opening @ opening, h * errors.yaw_rate + loads.jump[2]
        sooner = rest.opening + (loads.faults.heading_noise + growth) * rest.opening_turned
        sooner = self._opening[:_YOUNG] @ sooner + self._late_opening @ rest.opening_turned * growth
        first[:_YOUNG] = np.minimum(first[:_YOUNG], sooner)
        totals += first + (self._opening @ rest.failure.T).max(axis=(0, 2))

        # Past the last age that is summed, everything is taken entry by entry.
        each = self._sensed @ noise
        each[_MOTION] += _sizes(np.eye(6)) @ (noise + kick) + h * plant.growth[:, _RATE] @ push
        totals[-1] += self._tail @ each
        outputs = np.maximum(totals.max(axis=0), self._at_once @ noise) + self._direct @ noise

        push += masses.middle * any_axes(errors.push)
        change = plant.growth @ (plant.largest @ state + np.concatenate([np.zeros(3), push]))
        return Reach(outputs, change, (plant.largest @ change)[_RATE])
