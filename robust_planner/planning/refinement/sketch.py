"""A motion on a coarse grid of time, which is what the optimiser works on."""

from typing import NamedTuple

import numpy as np

from ship_env.arrays import Floats


class Sketch(NamedTuple):
    """(n + 1) states, and n thrusts that are each held for a duration in seconds."""

    states: Floats
    thrusts: Floats
    durations: Floats

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    @property
    def times(self) -> Floats:
        return np.append(0.0, np.cumsum(self.durations))

    def mean_thrusts(self, times: Floats) -> Floats:
        """The mean thrust between each of `times` and the next."""
        impulses = np.vstack([np.zeros(3), np.cumsum(self.thrusts * self.durations[:, None], 0)])
        return np.diff(_sample(times, self.times, impulses), axis=0) / np.diff(times)[:, None]

    def part(self, first: int, last: int) -> "Sketch":
        """From one state to another. It shares its memory with the whole."""
        between = slice(first, last)
        return Sketch(self.states[first : last + 1], self.thrusts[between], self.durations[between])

    def evenly(self, intervals: int) -> "Sketch":
        """About the same motion, in intervals of one length."""
        times = np.linspace(0, self.times[-1], intervals + 1)
        states = _sample(times, self.times, self.states)
        return Sketch(states, self.mean_thrusts(times), np.diff(times))


def _sample(times: Floats, known: Floats, rows: Floats) -> Floats:
    return np.column_stack([np.interp(times, known, column) for column in rows.T])
