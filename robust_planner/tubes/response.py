"""How one axis of the error answers its inputs, under feedback that is held over each step.

    e'' = a + w(t),     a = -k1 k2 e - (k1 + k2) e' at the last sample

At samples, z = (e, e') obeys z⁺ = A z + ∫ (ρ, 1) w dρ + jump, where ρ is the time left in the step.
"""

from typing import NamedTuple

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats

# Our choices. Any is sound.
_NEGLIGIBLE = 1e-3  # Past this, powers of A are bounded entry by entry instead of summed.
_MOST_STEPS = 2**15


class Inputs(NamedTuple):
    """Bounds, in a group's norm, on what drives its error."""

    disturbance: float  # Acceleration from d.
    rounding: float  # Acceleration from rounding the input.
    drift: float  # L: at time s after a sample, |δ| ≤ L s.
    jump: Floats  # Of e and e' at a sample.


class Response:
    """The impulse responses of one group."""

    def __init__(self, gains: Gains, time_step: float) -> None:
        h = self.time_step = time_step
        feedback = np.array([-gains.stiffness, -gains.damping])
        step = np.array([[1, h], [0, 1]]) + np.outer([h * h / 2, h], feedback)
        if np.abs(np.linalg.eigvals(step)).max() >= 1:
            raise NoCertificate(f"{gains} make the loop unstable at a step of {h:g} s.")
        units = np.array([[1, 1 / h], [h, 1]])
        powers, last = np.eye(2)[None], step
        while (np.abs(last) * units).sum() > _NEGLIGIBLE:
            if len(powers) >= _MOST_STEPS:
                raise NoCertificate(f"{gains} are too slow for a step of {h:g} s.")
            powers, last = np.concatenate([powers, powers @ last]), last @ last
        self.powers = powers
        self.ends = np.array([powers @ (0.0, 1.0), powers @ (h, 1.0)])
        """(2, age, 2): z after an impulse at the end, and at the start, of a step of that age."""
        # With P = |A^N|, Σ|A^j| over j ≥ N is at most (P + P² + ...) times that over j < N.
        self._tail = np.linalg.solve(np.eye(2) - abs(last), abs(last)) @ abs(powers).sum(axis=0)

    def bound(self, outputs: Floats, inputs: Inputs, skip: int = 0) -> Floats:
        """The most that each output can be at a sample.

        Args:
            outputs: (count, coordinates, 2), the coefficients of the group's e and e'.
            skip: leave out the disturbance of this many latest steps, for the caller to add.
        """
        h = self.time_step
        gram = np.einsum("kci,kcj->kij", outputs, outputs).reshape(-1, 4)

        def sizes(vectors: Floats) -> Floats:
            squares = (vectors[:, :, None] * vectors[:, None, :]).reshape(-1, 4)
            return np.sqrt(np.maximum(gram @ squares.T, 0.0))

        # The response is affine in ρ, so its norm is convex and lies below its chord.
        late, early = sizes(self.ends[0]), sizes(self.ends[1])
        steady = h / 2 * (late + early)
        total = inputs.disturbance * steady[:, skip:].sum(axis=1)
        total += inputs.rounding * steady.sum(axis=1)
        total += inputs.drift * h * h * (late / 3 + early / 6).sum(axis=1)
        push = inputs.disturbance + inputs.rounding + inputs.drift * h
        kicks = self._tail @ (push * np.array([h * h / 2, h]) + inputs.jump)
        kicks += np.abs(self.powers).sum(axis=0) @ inputs.jump
        return np.asarray(total + np.linalg.norm(outputs, axis=1) @ kicks)
