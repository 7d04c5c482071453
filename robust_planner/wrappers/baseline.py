"""`CertifiedBaseline`: the planner and its controller as a policy, for a single or a vector env."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np

from robust_planner.control.baseline_config import BaselineConfig
from robust_planner.control.monitor import BASELINE
from robust_planner.control.tracking import Tracker
from robust_planner.planning.planner import Planner
from robust_planner.proof.plan import Plan
from robust_planner.wrappers.base import Certifying, CertifyingVectorWrapper, CertifyingWrapper
from robust_planner.wrappers.observation_check import ObservationCheck, as_array
from robust_planner.wrappers.stacking import check_wrappable, rank_over
from ship_env.arrays import Array
from ship_env.drawing.overlay import Overlay
from ship_env.env import ShipWindEnv
from ship_env.errors import InputError
from ship_env.vector import ShipWindVectorEnv


class _Steering(Certifying):
    def _steer(self, *arguments: Any) -> None:
        config = BaselineConfig(self.env.unwrapped.bridge, *arguments)
        self._tracker = Tracker(config, rank_over(self.env, BASELINE))
        self._observations = ObservationCheck()
        self._set_up(self._tracker)

    @property
    def planner(self) -> Planner:
        return self._tracker.config.planner

    @property
    def sensor_range(self) -> float | None:
        return self._tracker.config.sensor_range

    @sensor_range.setter
    def sensor_range(self, sensor_range: float | None) -> None:
        """It takes effect with each ship's next episode."""
        self._tracker.config.set_sensor_range(sensor_range)

    def _report(self, observation: Any, info: dict[str, Any]) -> dict[str, Any]:
        if observation is not None:
            self._observations.recent.append(observation)
        return super()._report(observation, info)  # type: ignore[misc]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """`baseline_action`, as Stable-Baselines3 asks for it.

        The action does not depend on the observation. One of another env gets a warning.
        """
        given, ships = as_array(observation), len(self._tracker.actions)
        is_vector, batch = isinstance(self, gym.vector.VectorEnv), given.shape[:-1]
        if not (batch[:1] == (ships,) if is_vector else batch in ((), (1,))):
            steered = f"{ships} ships" if is_vector else "one ship"
            raise InputError(
                f"This baseline steers {steered}, but got observations of shape {given.shape}."
            )
        self._observations.check(given)
        action = self.baseline_action()  # type: ignore[attr-defined]
        return action if is_vector else action.reshape(*batch, 3), None

    def take_as_given(self) -> None:
        """Renew no repeated action in the coming step. A shield outside must know what is done."""
        self._tracker.take_as_given()


class CertifiedBaseline(_Steering, CertifyingWrapper, gym.utils.RecordConstructorArgs):
    """Plans on reset, and offers the tube controller's action at each step.

    It acts through `env.step`, like any agent, but it reads the measured state, the map and the
    announced tracks. If its action is given again, as by a frame skip or the env's `hold`, the
    present one is applied instead. After a step with another action, `baseline_action` plans again
    from where the ship is. With no plan, or where no tube closes for the env's imperfections, it
    works clear of land, or else holds station. Given the native vector env, this returns a vector
    wrapper. On the constrained form of a task, it keeps to the safe speed.

    Adds to `info`:
        certified: if the baseline's actions are taken from here on, the ship cannot collide. Other
            vessels must keep to their tracks, and it is false once one has not.
        reason: why not, or an empty string.
        refused: there is no plan, and it is only holding station.
        applied_action: what the env was given in this step. It is zero after a reset.

    Args:
        sensor_range: it knows only the obstacles that have been within so many metres.
        ignore_tube: plan for the bare hull, as in the paper's Fig. 3a. This is never certified.
        planner: in place of the default, for other gains, wind or an exact search. The default
            designs for the full wind bound on `ShipWind-v0`, and for the env's wind on other tasks.
            For an imperfect ship, it designs for the env's wind and imperfections on any task,
            and with `beaufort` for each episode's force.
        refine: plan with `Planner(ship, refine=True)`, which takes longer and arrives sooner.
        radar: among other vessels, it knows only the present position and velocity of those in
            range, and plans again as they change. This is never certified.
    """

    def __init__(
        self,
        env: Any,
        sensor_range: float | None = None,
        ignore_tube: bool = False,
        planner: Planner | None = None,
        refine: bool = False,
        radar: bool = False,
    ) -> None:
        check_wrappable("CertifiedBaseline", env, ShipWindEnv)
        gym.utils.RecordConstructorArgs.__init__(
            self,
            sensor_range=sensor_range,
            ignore_tube=ignore_tube,
            planner=planner,
            refine=refine,
            radar=radar,
        )
        gym.Wrapper.__init__(self, env)
        self._steer(sensor_range, ignore_tube, planner, refine, radar)

    # It shows the signature above, and yet lets a subclass take other arguments.
    @functools.wraps(__init__, assigned=())  # type: ignore[misc]
    def __new__(cls, env: Any = None, *arguments: Any, **options: Any) -> Any:
        if cls is CertifiedBaseline and isinstance(env, gym.vector.VectorEnv):
            return VectorCertifiedBaseline(env, *arguments, **options)
        return super().__new__(cls)

    @property
    def plan(self) -> Plan | None:
        """The plan that is being followed, if there is one."""
        return self._tracker.plan(0)

    @property
    def plan_step(self) -> int:
        """The row of `plan.states` that the ship should be near."""
        return self._tracker.plan_step(0)

    def _draw(self) -> None:
        reference, overlay = self._tracker.in_force(0), None
        if reference and reference.nominal and not reference.refused:
            tube = reference.certificate.tube
            overlay = Overlay(reference.nominal.rows[:, :6], tube.position, tube.heading)
        self._core.overlay = overlay

    def baseline_action(self) -> Array:
        """The action for the ship's present state."""
        if self._tracker.prepare():
            self._draw()
        return self._tracker.actions[0].copy()


class VectorCertifiedBaseline(_Steering, CertifyingVectorWrapper):
    """What `CertifiedBaseline` returns for the native vector env. Its flags are arrays.

    Each ship is steered as a single wrapper would steer it. Plans are made on the env's threads.
    """

    def __init__(
        self,
        env: Any,
        sensor_range: float | None = None,
        ignore_tube: bool = False,
        planner: Planner | None = None,
        refine: bool = False,
        radar: bool = False,
    ) -> None:
        check_wrappable("CertifiedBaseline", env, ShipWindVectorEnv)
        super().__init__(env)
        self._steer(sensor_range, ignore_tube, planner, refine, radar)

    @property
    def plans(self) -> tuple[Plan | None, ...]:
        """The plan that each ship is following, if there is one."""
        return tuple(map(self._tracker.plan, range(self.num_envs)))

    @property
    def plan_steps(self) -> Array:
        """For each ship, the row of its plan's `states` that it should be near."""
        return np.array([self._tracker.plan_step(index) for index in range(self.num_envs)])

    def baseline_action(self) -> Array:
        """(ships, 3): the action for each ship's present state."""
        self._tracker.prepare(self._core.threads)
        return self._tracker.actions.copy()
