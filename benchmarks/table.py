"""The rows of the benchmark's table."""

import math
import time
from typing import NamedTuple

HEADER = "| Measure | Measured | Result | Target | Met |\n|---|---|---|---|---|"


class Row(NamedTuple):
    """`value` is in `unit`, and meets its target if it is from `least` to `most`."""

    measure: str
    measured: str
    value: float
    unit: str
    least: float = -math.inf
    most: float = math.inf

    def __str__(self):
        target = met = ""
        if self.least > -math.inf or self.most < math.inf:
            target = f"≥ {self.least:g}" if self.least > -math.inf else f"≤ {self.most:g}"
            met = "yes" if self.least <= self.value <= self.most else "**no**"
        value = f"{self.value:.3g}" if self.value < 100 else f"{self.value:,.0f}"
        cells = self.measure, self.measured, f"{value} {self.unit}", target, met
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def timed(function, *arguments):
    """The seconds that a call takes on the wall clock, and its result."""
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result
