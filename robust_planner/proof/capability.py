"""The capability plot of dynamic positioning: the strongest weather from each bearing."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.certificate import certify
from robust_planner.proof.forecast import BEARINGS
from robust_planner.proof.thrust_budget import faces_after
from ship_env.arrays import Array
from ship_env.physics.beaufort import FORCES, gust_bound, mean_loads
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship


class Capability(NamedTuple):
    """For weather from each whole degree to starboard of the bow, the force up to which all pass.

    It is 0 where even the lowest does not.
    """

    holding: Array  # The thrusters can balance the mean load with any gust.
    certified: Array  # The ship can lie still under the certificate that `certify` gives.


def capability(ship: Ship, faults: Imperfections | None, failure: bool) -> Capability:
    """With `failure`, whichever thruster is the worst to lose at each bearing has failed."""
    passes = np.zeros((2, len(FORCES), len(BEARINGS)), bool)
    with contextlib.suppress(NoCertificate):
        faces = faces_after(ship, failure)
        for row, force in zip(passes[0], FORCES, strict=True):
            gusts = np.linalg.norm(faces * gust_bound(ship, force), axis=1)
            row[:] = (gusts - mean_loads(ship, force)[:-1] @ faces.T <= 1).all(axis=1)
        for row, force in zip(passes[1], FORCES, strict=True):
            found = certify(ship, imperfections=faults, beaufort=force, thruster_failure=failure)
            row[:] = found.bearings
    counts = np.logical_and.accumulate(passes, axis=1).sum(axis=1)
    return Capability(*np.array([0, *FORCES])[counts])


def plot_capability(found: dict[str, Capability]) -> Any:
    """A Matplotlib figure, with a polar plot under each of these titles. The bow points up."""
    from matplotlib.figure import Figure

    figure = Figure((4.6 * len(found), 5.4), layout="constrained")
    row = figure.subplots(1, len(found), squeeze=False, subplot_kw={"projection": "polar"})[0]
    for axes, (title, each) in zip(row, found.items(), strict=True):
        axes.set(theta_zero_location="N", theta_direction=-1, rlabel_position=100, title=title)
        axes.set(rlim=(0, FORCES[-1] + 0.5), rticks=FORCES[::2])
        axes.fill(BEARINGS, each.holding, label="Can hold station", fc="#dce9f5", ec="#1f5fa0")
        axes.fill(BEARINGS, each.certified, label="Certified", fc="#f6d9a8", ec="#b35f00")
        axes.set_axisbelow(False)
    figure.suptitle("The strongest Beaufort force, by the weather's bearing from the bow")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
