"""`ShipWindImperfect-v0`: the maps of `ShipWind-v0` in a gale, with a ship that is not perfect.

All is as in `ShipWindEnv`, but for the following.

**Wind.** `wind_scale` is 0.25.

**The ship.** `Imperfections` explains each figure. For another ship they follow Froude's scaling.

| Field | Value | From |
|---|---|---|
| `thrust_lag` | 1 s | Fossen's supply vessel, where it acts on shaft speed |
| `current` | 0.5 m/s | Fossen's Marine Systems Simulator |
| `model_error` | 0.1 | Our choice |
| `position_noise`, `heading_noise` | 0.5 m, 0.2° | Our choice |
| `velocity_noise`, `yaw_rate_noise` | 0.03 m/s, 0.03°/s | Our choice |

The seed draws the current uniformly from its disc, and the model's two factors uniformly. Half of
each bound on noise goes to a part with a correlation time of a minute, and half to one that is
drawn afresh at every step. None of these depends on the actions. With `noise="adversarial"`, every
error is at its bound, and shows the hull further from the nearest obstacle and drawing away.

**Action.** It commands the thrust, which starts from zero and follows with the lag.

**Observation.** 48 values. The first 45 are made from `env.unwrapped.measured_state`. The last
three are the present surge, sway and yaw thrust, as shares of their limits.

**Reward, endings and info** use the true state.
"""

import math

from ship_env.physics.imperfections import Imperfections
from ship_env.tasks.task import Task
from ship_env.tasks.wind import WIND

IMPERFECT = Task(
    "imperfect",
    "ShipWindImperfect-v0",
    WIND.maps,
    wind_scale=0.25,
    imperfections=Imperfections(
        thrust_lag=1.0,
        current=0.5,
        model_error=0.1,
        position_noise=0.5,
        heading_noise=math.radians(0.2),
        velocity_noise=0.03,
        yaw_rate_noise=math.radians(0.03),
    ),
    summary="Lagging thrust, noise, a current and an inexact model, in a gale",
    contract=__doc__,
)
