"""The shield's memory: for each ship, the backup that it holds, and room to try another.

The shield has several tubes. A backup is checked and tracked under one of them, and only a backup
that starts at the measured state may have another tube than the last.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_planner.control.backup import Evading
from robust_planner.control.evasion import INSIDE
from robust_planner.control.evasive_manoeuvres import GUIDE_STRIDE, STEPS_PER_POSE
from robust_planner.planning.braking import steps_to_rest
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.forecast import forecast_for
from robust_planner.proof.nominal import ROW, Limits, Nominal
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Struct, Vector6
from ship_env.limits import MIN_BEAUFORT
from ship_env.physics.dynamics import Triple
from ship_env.simulation.settings import Settings

# Our choices, made on validation seeds.
_NOISY_INSIDE = (0.94, 0.35, 0.8)


class Look(Struct):
    """The `Room` that was last measured in this episode, and where. All is 0 before that."""

    state: Vector6
    others: float
    first: int
    second: int


class Backup(Struct):
    """It is in force only while the monitor has it as `verified`."""

    slot: int  # Which of the ship's two motions it is. The other is for trials.
    step: int
    steps: int
    evading: Evading
    look: Look
    pressed: bool  # The agent's last action would have left the ship in a lane.
    guide: int  # How many poses the ship's guide has.
    next_guide: int  # The episode's step from which another may be asked for.
    lost: bool  # No simple manoeuvre leads clear of the traffic, so the planner is to be asked.


class TrueShip(NamedTuple):
    """What evasion needs to know of the env's ship, whatever the certificate's is like."""

    radius: float
    lag: float
    drift: float  # How far it may move in a second, while it seems to be at rest.
    imperfect: bool
    shares: Triple  # Of an envelope, from which the measured velocity seldom leaves it.


def _poses_of(way: Nominal) -> Floats:
    moving = way.rows[:, 3:6].any(axis=1)
    return np.vstack([way.rows[moving][::GUIDE_STRIDE, :3], way.rows[-1, :3]])


class ShieldState(NamedTuple):
    tubes: Array  # `Limits`, for each certificate.
    statuses: Array  # The monitor's.
    backups: Array
    rows: Floats  # (ships, 2, steps + 1, 9)
    commands: Floats  # (ships, 2, steps, 3)
    guides: Floats  # (ships, poses, 3)
    ship: TrueShip
    series: Floats  # `Forecast.series` for each force, from 0 to the certificate's.

    @classmethod
    def of(
        cls, certificates: Sequence[Certificate], statuses: Array, settings: Settings
    ) -> "ShieldState":
        """With room to brake under any of the certificates."""
        tubes = np.concatenate([each.limits() for each in certificates], dtype=Limits.dtype)
        size, steps = len(statuses), max(map(steps_to_rest, tubes[:, None]))
        motions = np.zeros((size, 2, steps + 1, ROW)), np.zeros((size, 2, steps, 3))
        ship, faults, model = settings.ship, settings.imperfections, settings.ship.model
        # A current pushes unseen for as long as the thrust takes to answer.
        push = faults.current * max(model.d11 / model.m11, model.d22 / model.m22)
        drift = faults.velocity_noise + (faults.thrust_lag + ship.time_step) * push
        shares = _NOISY_INSIDE if certificates[0].imperfect else INSIDE
        true = TrueShip(ship.radius, faults.thrust_lag, float(drift), bool(faults), shares)
        forces = range(certificates[0].beaufort + 1)
        series = [forecast_for(ship, (n * (n >= MIN_BEAUFORT), 0.0)).series for n in forces]
        backups, guides = np.zeros(size, Backup.dtype), np.zeros((size, 0, 3))
        return cls(tubes, statuses, backups, *motions, guides, true, np.array(series))

    def for_a_thread(self) -> "ShieldState":
        """The tubes hold the forecast of the ship in hand, so each thread needs its own."""
        return self._replace(tubes=self.tubes.copy()) if len(self.series) > 1 else self

    def with_room(self, more: int) -> "ShieldState":
        """The same, for backups that are so many steps longer."""
        if more <= 0:
            return self
        padding = (0, 0), (0, 0), (0, more), (0, 0)
        rows, commands = np.pad(self.rows, padding), np.pad(self.commands, padding)
        return self._replace(rows=rows, commands=commands)

    def steps_for(self, way: Nominal) -> int:
        """The room that this motion takes as a backup, and any backup with it for a guide."""
        along = STEPS_PER_POSE * len(_poses_of(way)) + max(map(steps_to_rest, self.tubes[:, None]))
        return max(len(way.commands), along + 1)

    def guided(self, index: int, way: Nominal) -> "ShieldState":
        """Give a ship the guide that follows this motion."""
        state, poses = self, _poses_of(way)
        if (more := len(poses) - self.guides.shape[1]) > 0:
            state = state._replace(guides=np.pad(self.guides, ((0, 0), (0, more), (0, 0))))
        state.guides[index, : len(poses)], state.backups["guide"][index] = poses, len(poses)
        return state

    def holding(self, index: int, nominal: Nominal) -> "ShieldState":
        """Give a ship this backup. The arrays grow if they must."""
        steps = len(nominal.commands)
        state = self.with_room(steps - self.commands.shape[2])
        backup = state.backups[index]
        state.rows[index, backup["slot"], : steps + 1] = nominal.rows
        state.commands[index, backup["slot"], :steps] = nominal.commands
        backup["step"], backup["steps"], backup["evading"]["steps"] = 0, steps, 0
        return state
