"""`margin`: the baseline's lattice and controller, with a rule of thumb in place of the proof."""

from dataclasses import dataclass
from typing import Any

from robust_planner import CertifiedBaseline, Planner

from ..drivers import WHOLE_MAP, Act, Env
from .settings import Rival, setting


@dataclass(frozen=True, kw_only=True)
class Margin(Rival):
    """Plans once, keeping a fixed margin around the hull, and tracks that plan.

    It has no solver that could fail. Where the lattice has no route with this margin, it refuses
    and holds station.

    Attributes:
        margin: the water to keep around the nominal hull.
    """

    sees = WHOLE_MAP

    margin: float = setting(3.5, 0, 50)

    def wrap(self, env: Any) -> Env:
        ship = env.unwrapped.ship
        return CertifiedBaseline(env, planner=Planner(ship, margin=self.margin * ship.scale))

    def begin(self, env: Any, seed: int) -> Act:
        return lambda observation: env.baseline_action()
