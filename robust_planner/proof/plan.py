"""A nominal motion with its tube and controller, and its file."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.proof.certificate import Certificate, Tube, certify
from robust_planner.proof.controller import control
from robust_planner.proof.verifier import check_plan
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats
from ship_env.errors import InputError, finite_array, whole
from ship_env.formats.archives import open_archive, write_archive
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship

FORMAT = 1


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


class Plan:
    """A nominal motion through a scenario. It never changes, and it is verified as it is made.

    Args:
        states, thrusts: (n + 1, 6) and (n, 3), one for each time step.
        joints: the steps at which one primitive or leg ends and the next begins.
    """

    def __init__(
        self,
        certificate: Certificate,
        scenario: Scenario,
        states: Any,
        thrusts: Any,
        joints: Sequence[int] = (),
    ) -> None:
        self._certificate, self._scenario = certificate, scenario
        self._states, self._thrusts = (
            np.array(states, float, order="C"),
            np.array(thrusts, float, order="C"),
        )
        if self._thrusts.shape[1:] != (3,) or self._states.shape != (len(self._thrusts) + 1, 6):
            raise InputError(
                "A plan needs states of shape (n + 1, 6) and thrusts of shape (n, 3), not "
                f"{self._states.shape} and {self._thrusts.shape}."
            )
        self._joints, self._limits = tuple(map(int, joints)), certificate.limits()
        try:
            self.verify()
            self._fault = ""
        except PlanRejected as rejection:
            self._fault = str(rejection)

    @property
    def certified(self) -> bool:
        """Whether the plan passed the verifier."""
        return not self._fault

    @property
    def reason(self) -> str:
        """Why it did not, or else an empty string."""
        return self._fault

    @property
    def certificate(self) -> Certificate:
        return self._certificate

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def states(self) -> Floats:
        return _read_only(self._states)

    @property
    def thrusts(self) -> Floats:
        """In N, N and N·m."""
        return _read_only(self._thrusts)

    @property
    def joints(self) -> tuple[int, ...]:
        return self._joints

    @property
    def tube(self) -> Tube:
        return self._certificate.tube

    @property
    def cost(self) -> float:
        """The duration in seconds, which is what the search makes small."""
        return len(self._thrusts) * self._certificate.ship.time_step

    def verify(self) -> None:
        """Raise `PlanRejected`, which names the check, unless the plan is certified."""
        check_plan(self._limits, self._scenario, self._states, self._thrusts, self._joints)

    def control(self, step: int, state: Any) -> Floats:
        """The thrust for the true `state` at a step, in N, N and N·m, never clipped. After the
        last step it holds the ship on the goal."""
        step, state = (
            min(whole("step", step, 0), len(self._thrusts)),
            finite_array("state", state, (6,)),
        )
        return np.array(control(self._limits, self._states, self._thrusts, step, state))

    def plot(self, axes: Any = None) -> Any:
        """Draw the map, the motion and its tube on Matplotlib axes, which are returned."""
        from robust_planner.proof.plotting import plot_plan

        return plot_plan(self, axes)

    def save(self, path: str | Path) -> None:
        certificate = self._certificate
        header = {
            "ship": certificate.ship.to_dict(),
            "wind_scale": certificate.wind_scale,
            "position_gains": dataclasses.astuple(certificate.position_gains),
            "heading_gains": dataclasses.astuple(certificate.heading_gains),
            "scenario": self._scenario.to_dict(),
            "joints": self._joints,
        }
        write_archive(
            path, "plan", FORMAT, header, {"states": self._states, "thrusts": self._thrusts}
        )

    @classmethod
    def load(cls, path: str | Path) -> "Plan":
        """No file can vouch for itself: the tube is proved again, and the plan verified again."""
        with open_archive(path, "plan", FORMAT) as (header, arrays):
            gains = Gains(*header["position_gains"]), Gains(*header["heading_gains"])
            certificate = certify(Ship.from_dict(header["ship"]), header["wind_scale"], *gains)
            scenario = Scenario.from_dict(header["scenario"])
            return cls(certificate, scenario, arrays["states"], arrays["thrusts"], header["joints"])
