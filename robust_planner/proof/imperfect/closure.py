"""An inductive invariant: error bounds that imply stricter ones, and so hold at every step.

These are steps 8 and 9 of docs/certificate-imperfect.md.
"""

import functools
import itertools
import math
from collections.abc import Iterable

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.imperfect.cell import Cell, Loop, Plant, Reach
from robust_planner.proof.imperfect.loads import NO_ERRORS, Errors, Loads, Masses, any_axes
from robust_planner.tubes.intervals import SUM_ROUNDING
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats

# How the ranges of mass and of surge speed are cut. Any choice is sound. An envelope that is as
# fast astern as ahead needs more ranges of speed, and pays for them with fewer of mass.
_ONE_WAY = 12, np.linspace(0, 1, 6)
_BOTH_WAYS = 8, np.array([0, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.94, 1])
_HEADROOM = 1.003  # Of a guess over its bound, so that the iteration ends.
_MOST_ROUNDS = 80
_UNSETTLED = "The bounds on the errors do not settle."


def _norm(supports: Floats) -> float:
    """From bounds in directions spread evenly over a quarter turn, and their mirror images."""
    return float(supports.max() / math.cos(math.pi / 4 / (len(supports) - 1)))


class Closure:
    """One ship with its faults, in one wind and at one pace, for any gains."""

    def __init__(self, loads: Loads) -> None:
        self.loads, error = loads, loads.faults.model_error
        both_ways = -loads.surges[0] > loads.surges[1] / 2
        parts, cuts = _BOTH_WAYS if both_ways else _ONE_WAY
        ends = np.linspace(1 / (1 + error), 1 / (1 - error), 1 + (parts if error else 1))
        masses = [Masses(low, high, error) for low, high in itertools.pairwise(ends.tolist())]
        surges = list(itertools.pairwise(np.interp(cuts, (0, 1), loads.surges).tolist()))
        heaviest, lightest, self._most_push = masses[0], masses[-1], masses[-1].high
        likely = {(heaviest, surges[-1]), (heaviest, surges[-2]), (lightest, surges[-1])}
        if both_ways:
            likely |= {(heaviest, surges[0]), (heaviest, surges[2]), (lightest, surges[2])}
        self.places, self.likely = list(itertools.product(masses, surges)), sorted(likely)
        """Every cell's ranges of mass and surge speed, and those that are most often the worst."""
        self.plant = functools.cache(functools.partial(Plant, loads))

    def implied(self, loop: Loop, guess: Errors, reaches: Iterable[Reach]) -> Errors:
        """The bounds at every instant, from the worst of these cells' bounds at samples."""
        loads, h = self.loads, self.loads.ship.time_step
        outputs, change, coupling = (np.max(part, axis=0) for part in zip(*reaches, strict=True))
        found = {kind: outputs[rows] for kind, rows in loop.rows.items()}
        # Between samples the errors keep near their chords, and the nominal's axes turn a little.
        pose = h * h / 8 * change[3:]
        parts = h * h * coupling, loads.bend * self._most_push * found["gap"]
        _, planar, angular = sum(map(any_axes, parts), np.zeros(3))
        speed = _norm(found["rate"]) + planar
        off = planar + h * loads.fastest[2] * speed
        slip = found["slip"].max() + off + loads.fastest[0] * h * h * change[5]
        # The command is turned onto the measured heading, and not the nominal one.
        turn, command = guess.heading + loads.faults.heading_noise, found["command"]
        turned = np.append(max(turn - loop.askew, 0) * command[::-1] + turn**2 / 2 * command, 0.0)
        reserve = found["thrust"] + np.abs(loads.ship.mass) @ turned + loads.slop
        bounds = [
            _norm(found["position"]) + math.hypot(*pose[:2]),
            found["heading"][0] + pose[2],
            *(speed, found["rate"][0] + off, found["rate"][-1] + off, slip),
            found["yaw_rate"][0] + angular,
            *command,
            *(found["push"] + h * loads.fastest[2] * np.append(found["push"][1::-1], 0.0)),
            *reserve,
        ]
        return Errors(*(SUM_ROUNDING * np.array(bounds)).tolist())

    def reserve_on_faces(self, loop: Loop, errors: Errors, reaches: Iterable[Reach]) -> Floats:
        """The most n · (command - nominal command) for each face, within bounds that hold."""
        loads, turn = self.loads, errors.heading + self.loads.faults.heading_noise
        reserve = abs(loads.budget.faces) @ errors.reserve
        command = np.array([errors.command_ahead, errors.command_across])
        turned = np.append(turn * command[::-1] + turn**2 / 2 * command, 0.0)
        joint = np.max([each.outputs[loop.rows["faces"]] for each in reaches], axis=0)
        joint += abs(loop.oblique @ loads.ship.mass) @ turned + abs(loop.oblique) @ loads.slop
        oblique = reserve[len(reserve) - len(loop.face_rows) :]
        np.minimum(oblique, SUM_ROUNDING * joint[loop.face_rows], out=oblique)
        return np.asarray(reserve)

    def _settle(self, loop: Loop, cells: list[Cell], guess: Errors) -> Errors:
        for _ in range(_MOST_ROUNDS):
            errors = self.implied(loop, guess, [cell.reach(guess) for cell in cells])
            if np.less(errors, guess).all():
                return guess
            guess = Errors(*np.maximum(_HEADROOM * np.array(errors), guess).tolist())
            guess.check(self.loads.most)
        raise NoCertificate(_UNSETTLED)

    def solve(self, gains: tuple[Gains, Gains]) -> tuple[Errors, Floats]:
        """Bounds that, if they have held so far, imply stricter ones in every cell, and their
        `reserve_on_faces`.

        It settles them on a few cells, and adds those that then prove to be worse.
        """
        loop, guess = Loop(self.loads, gains), NO_ERRORS
        worst = {place: Cell(self.plant(*place), loop) for place in self.likely}
        while True:
            guess = self._settle(loop, list(worst.values()), guess)
            reaches = [Cell(self.plant(*place), loop).reach(guess) for place in self.places]
            if np.less(self.implied(loop, guess, reaches), guess).all():
                return guess, self.reserve_on_faces(loop, guess, reaches)
            leaders = {self.places[i] for i in np.argmax(list(map(np.hstack, reaches)), axis=0)}
            if leaders <= worst.keys():
                raise NoCertificate(_UNSETTLED)
            worst |= {place: Cell(self.plant(*place), loop) for place in leaders - worst.keys()}
