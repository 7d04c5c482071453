"""`margin`: the baseline's lattice and controller, with a rule of thumb in place of the proof."""

from dataclasses import dataclass
from typing import Any, ClassVar

from robust_planner import CertifiedBaseline, Planner
from robust_planner.control.baseline_config import default_certificate

from ..drivers import WHOLE_MAP, Act, Env
from .settings import Rival, Tuning, setting


@dataclass(frozen=True, kw_only=True)
class Margin(Rival):
    """Plans once, keeping a fixed margin around the hull, and tracks that plan.

    It has no solver that could fail. Where there is no route with this margin, it refuses and holds
    station. Like the baseline, it knows the tracks that vessels have announced.

    Attributes:
        margin: the water to keep around the nominal hull.
        off_lattice: with 1, it searches off the lattice where that has no route.
    """

    sees = WHOLE_MAP
    by_task: ClassVar[Tuning] = {
        "berth": {"margin": 2.4, "off_lattice": 1},
        "maze": {"margin": 4.5, "off_lattice": 1},
        "traffic": {"margin": 2},
        "imperfect": {"margin": 4.5},
    }

    margin: float = setting(3.5, 0, 50)
    off_lattice: int = setting(0, 0, 1)

    def wrap(self, env: Any) -> Env:
        world = env.unwrapped
        settings, design = self.on(world.task), default_certificate(world.settings)
        planner = Planner(
            **design.exposure,
            margin=settings.margin * world.ship.scale,
            off_lattice=bool(settings.off_lattice),
        )
        return CertifiedBaseline(env, planner=planner)

    def begin(self, env: Any, seed: int) -> Act:
        return lambda observation: env.baseline_action()
