"""Markdown tables, and the rows of the one that `python -m benchmarks` prints."""

import math
import time
from typing import NamedTuple


def line(*cells):
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"


def head(*names):
    """A table's first two lines."""
    return f"{line(*names)}\n{'|---' * len(names)}|"


def print_line(*cells):
    """At once, since the next may take minutes."""
    print(line(*cells), flush=True)


HEADER = head("Measure", "Measured", "Result", "Target", "Met")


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
        return line(self.measure, self.measured, f"{value} {self.unit}", target, met)


def timed(function, *arguments):
    """The seconds that a call takes on the wall clock, and its result."""
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result
