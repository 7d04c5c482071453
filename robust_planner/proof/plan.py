"""A nominal motion with its tube and controller, and its file."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.proof.certificate import Certificate, certify
from robust_planner.proof.controller import next_command
from robust_planner.proof.forecast import NO_FORECAST, Forecast, forecast_for, with_load
from robust_planner.proof.nominal import FIRST_THRUST, MEMORY, ROW, Nominal, thrust_in
from robust_planner.proof.problem import Problem, broken_rules, verify
from robust_planner.proof.specification import Tube
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, finite_array, number, show, whole
from ship_env.maps.obstacles import MAX_COORDINATE
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.encounters import Encounter, find_encounters
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship
from ship_env.storage import open_archive, write_archive, write_json
from ship_env.tasks.task import Arrival

# Format 2 has no envelope, weather or failure, and 1 no time, arrival, imperfections or pace.
FORMAT = 3
_SAVED_OF_PLAN = "time", "forecast", "thrust"
_ROUNDING = 1e-12  # Of a thrust limit. It is far within the residual that the proof allows.


def _columns(certificate: Certificate) -> int:
    """How many of a nominal row's columns a plan shows as its states."""
    return ROW if certificate.imperfections.thrust_lag else FIRST_THRUST


def checked_timing(time: Any, arrival: Any) -> tuple[float, Arrival | None]:
    """The arguments of these names, which a plan and the planner both take."""
    if not isinstance(arrival, Arrival | None):
        raise InputError(f"arrival must be a ship_env.Arrival or None, not {show(arrival)}.")
    return number("time", time, 0, MAX_COORDINATE), arrival


def control_at(limits: Array, motion: Nominal, step: int, state: Any, memory: Any = None) -> Floats:
    """`next_command`, with its arguments checked. The paper's law needs no memory."""
    (rows, commands, _), state = motion, finite_array("The measured state", state, (6,))
    step = min(whole("step", step, 0), len(commands))
    memory = np.zeros(MEMORY) if memory is None else memory
    return np.array(next_command(limits, rows, commands, step, state, memory))


class Controller:
    """Call it once a step with the measured state. It gives the thrust to command, in N, N and N·m,
    never clipped. After the plan's last step it holds the ship on the goal.

    Attributes:
        step: the row of the plan's states that the next call is for.
    """

    def __init__(
        self,
        certificate: Certificate,
        states: Floats,
        thrusts: Floats,
        step: int,
        forecast: Forecast = NO_FORECAST,
    ) -> None:
        self._limits, self._nominal = certificate.limits(forecast), Nominal.of(states, thrusts)
        self._memory, self.step = np.zeros(MEMORY), whole("step", step, 0)

    def __call__(self, measured_state: Any) -> Floats:
        command = control_at(self._limits, self._nominal, self.step, measured_state, self._memory)
        self.step += 1
        return command


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A nominal motion through a scenario. It never changes, and it is verified as it is made.

    Attributes:
        certificate: the tube, and the conditions that the motion is verified against.
        scenario: the map, the vessels, the start and the goal that it is verified for.
        states, thrusts: (n + 1, 6) and (n, 3), read-only, with a row for each time step: x, y, ψ,
            u, v and r, and the nominal command in N, N and N·m. Where the certificate's thrust
            lags, each state has the thrust as three more columns.
        joints: the steps at which one primitive or leg ends and the next begins.
        time: that of the first state, in the seconds of the vessels' tracks. Among vessels, it is
            certified for no other time.
        arrival: the tolerances within which the episode ends, if it does. Without them, or if the
            tube does not fit inside them, no vessel may ever come to the goal after the ship.
        forecast: the Beaufort force, or 0 for a calm, and where it comes from. A certificate with
            `beaufort` needs it, and the plan is certified for no other weather. The motion is that
            of still water, and the controller cancels the forecast's load. So the states' thrust is
            the true thrust plus that load.
        thrust: with a forecast and a lag, the true thrust at the start.
        reason: why the plan is not certified, or else an empty string.
    """

    certificate: Certificate
    scenario: Scenario
    states: Floats
    thrusts: Floats
    joints: Sequence[int] = ()
    _: KW_ONLY
    time: float = 0.0
    arrival: Arrival | None = None
    forecast: tuple[int, float] | None = None
    thrust: Any = (0.0, 0.0, 0.0)
    reason: str = field(init=False)

    def __post_init__(self) -> None:
        if not isinstance(own := self.certificate, Certificate):
            raise InputError(f"certificate must come from certify(), not {show(own)}.")
        time, _ = checked_timing(self.time, self.arrival)
        states, thrusts = (np.array(each, float, order="C") for each in (self.states, self.thrusts))
        if thrusts.shape[1:] != (3,) or states.shape != (len(thrusts) + 1, _columns(own)):
            raise InputError(
                f"A plan needs states of shape (n + 1, {_columns(own)}) and thrusts of shape "
                f"(n, 3), not {states.shape} and {thrusts.shape}."
            )
        if self.forecast is None and own.beaufort:
            raise InputError("A certificate with beaufort needs a forecast. A calm's is (0, 0).")
        forecast = self._weather[:2] if self._weather.beaufort or own.beaufort else None
        thrust = tuple(finite_array("thrust", self.thrust, (3,)).tolist())
        checked = {"time": time, "forecast": forecast, "thrust": thrust, "reason": ""}
        motion = {"states": states, "thrusts": thrusts, "joints": tuple(map(int, self.joints))}
        self.__setstate__(checked | motion)
        try:
            self.verify()
        except PlanRejected as rejection:
            vars(self)["reason"] = str(rejection)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_fault" in state:  # As release 0.2.0 pickled it.
            state = {key.lstrip("_"): state[key] for key in state} | {"reason": state["_fault"]}
        vars(self).update(state)
        self.states.flags.writeable = self.thrusts.flags.writeable = False

    @functools.cached_property
    def _weather(self) -> Forecast:
        return forecast_for(self.certificate.ship, self.forecast)

    @property
    def certified(self) -> bool:
        """Whether the plan passed the verifier."""
        return not self.reason

    @property
    def nominal(self) -> Nominal:
        """A copy of the motion in the form that kernels take, which is the same for every ship."""
        return Nominal.of(self.states, self.thrusts, self.joints)

    @property
    def times(self) -> Floats:
        """The time of each state, in seconds."""
        return self.time + self.certificate.ship.time_step * np.arange(len(self.states))

    @functools.cached_property
    def encounters(self) -> tuple[Encounter, ...]:
        """The nominal motion's encounters, with every vessel on its announced track."""
        vessels, ship = self.scenario.traffic, self.certificate.ship
        return tuple(find_encounters(vessels, self.times, self.states[:, :6], ship))

    @property
    def broken_rules(self) -> tuple[tuple[int, int], ...]:
        """A vessel and a rule's number, for each rule of the road that an encounter breaks."""
        return tuple(broken_rules(self.encounters))

    @property
    def tube(self) -> Tube:
        """How far the true ship can stray from `states`, if the plan is certified."""
        return self.certificate.tube

    @property
    def cost(self) -> float:
        """The duration in seconds, which is what the search makes small."""
        return len(self.thrusts) * self.certificate.ship.time_step

    def verify(self) -> None:
        """Raise `PlanRejected`, which names the check, unless the plan is certified."""
        if self.scenario.start is None:
            raise PlanRejected("start", "its scenario has no start and goal.")
        certificate, nominal = self.certificate, self.nominal
        problem = Problem.of(self.scenario, self.time, self.arrival, self.thrust, self._weather)
        own, wanted = nominal.rows[0, FIRST_THRUST:], problem.start[FIRST_THRUST:]
        matters = self._weather.beaufort and certificate.imperfections.thrust_lag
        if matters and not (abs(own - wanted) / certificate.ship.thrust_limits <= _ROUNDING).all():
            raise PlanRejected("start", "its thrust is not the true one plus the forecast's load.")
        wanted[:] = own
        verify(problem, certificate, nominal)

    def with_motion(self, states: Any, thrusts: Any) -> "Plan":
        """Another motion for the same voyage, under the same certificate."""
        return dataclasses.replace(self, states=states, thrusts=thrusts, joints=())

    def controller(self, step: int = 0) -> Controller:
        """A new controller, for a ship that is in the state of this step, to within the noise.

        Where the thrust lags, it must be that of the state too, less any forecast's load.
        """
        return Controller(self.certificate, self.states, self.thrusts, step, self._weather)

    def control(self, step: int, state: Any) -> Floats:
        """The thrust for the true `state` at a step, in N, N and N·m, never clipped. After the
        last step it holds the ship on the goal."""
        return self._control(step, state)

    @functools.cached_property
    def _control(self) -> Callable[[int, Any], Floats]:
        if self.certificate.imperfect:
            raise InputError(
                "An imperfect ship's thrust depends on earlier measurements too. Take "
                "control = plan.controller(), and call control(measured_state) once a step."
            )
        return functools.partial(control_at, self.certificate.limits(), self.nominal)

    def plot(self, axes: Any = None) -> Any:
        """Draw the map, the vessels, the motion and its tube on Matplotlib axes. Returns those."""
        from robust_planner.proof.plotting import plot_plan

        return plot_plan(self, axes)

    def to_geojson(self, path: str | Path, origin: Sequence[float] | None = None) -> None:
        """Write the nominal track as a line, with a waypoint at every 20th step and at the end.

        The line has `time` and `duration` in s, `certified`, and the `tube` in m. A waypoint has
        `time`, `speed` in m/s, and `heading` in degrees clockwise from true north.

        Args:
            origin: the longitude and latitude of the map's (0, 0). A scenario that is not from a
                chart lies nowhere on the Earth, and is refused without it.
        """
        from robust_planner.proof.geojson import feature_collection

        write_json(path, feature_collection(self, origin))

    def save(self, path: str | Path) -> None:
        """Write an .npz file with the ship, the gains, the scenario and the motion."""
        certificate, faults = self.certificate, self.certificate.imperfections
        header = {name: getattr(self, name) for name in ("joints", *_SAVED_OF_PLAN)} | {
            "ship": certificate.ship.to_dict(),
            "position_gains": dataclasses.astuple(certificate.position_gains),
            "heading_gains": dataclasses.astuple(certificate.heading_gains),
            "imperfections": faults.to_dict() if faults else {},
            "pace": certificate.choices["pace"],
            "envelope": certificate.envelope,
            "wind_scale": certificate.wind_scale,
            "beaufort": certificate.beaufort,
            "thruster_failure": certificate.thruster_failure,
            "scenario": self.scenario.to_dict(),
            "arrival": self.arrival and dataclasses.asdict(self.arrival),
        }
        arrays = {"states": self.states, "thrusts": self.thrusts}
        write_archive(path, "plan", FORMAT, header, arrays)

    @classmethod
    def load(cls, path: str | Path) -> "Plan":
        """No file can vouch for itself: the tube is proved again, and the plan verified again."""
        with open_archive(path, "plan", FORMAT) as (header, arrays):
            gains = Gains(*header["position_gains"]), Gains(*header["heading_gains"])
            faults = header.get("imperfections", {})
            certificate = certify(
                Ship.from_dict(header["ship"]),
                header["wind_scale"],
                *gains,
                Imperfections.from_dict(faults),
                header["pace"] if faults or "envelope" in header else None,
                header.get("envelope"),
                beaufort=header.get("beaufort") or None,
                thruster_failure=header.get("thruster_failure", False),
            )
            scenario = Scenario.from_dict(header["scenario"])
            motion = arrays["states"], arrays["thrusts"], header["joints"]
            given = {name: header[name] for name in _SAVED_OF_PLAN if name in header}
            arrival = header.get("arrival") and Arrival(**header["arrival"])
            return cls(certificate, scenario, *motion, arrival=arrival, **given)


def plan_of(
    certificate: Certificate, scenario: Scenario, nominal: Nominal, problem: Problem
) -> Plan:
    """The plan whose `nominal` is this one, with the problem's time, arrival and forecast."""
    motion = nominal.rows[:, : _columns(certificate)], *nominal[1:]
    first, given = nominal.rows[0], dict[str, Any](time=problem.time, arrival=problem.arrival)
    if certificate.beaufort:
        thrust = with_load(problem.forecast, first[2], thrust_in(first), -1.0)
        given |= {"forecast": problem.forecast[:2], "thrust": thrust}
    return Plan(certificate, scenario, *motion, **given)
