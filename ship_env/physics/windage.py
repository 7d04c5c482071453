"""Wind speed to load, by Blendermann's (1994) formulas for an offshore supply vessel."""

import math

from ship_env.physics.ship import Ship

AIR_DENSITY = 1.224  # kg/m³, as in Fossen's Marine Systems Simulator.
# Blendermann's coefficients: drag abeam, ahead and astern, and the cross-force parameter.
_ABEAM, _AHEAD, _ASTERN, _CROSS_FORCE = 0.90, 0.55, 0.80, 0.55
_LEVER = 0.18  # How far the centre of pressure moves to windward, in lengths per radian.


class Windage:
    """A ship above the waterline. We take its lateral area to be centred amidships."""

    def __init__(self, ship: Ship) -> None:
        self._length = ship.length
        self._frontal, self._lateral = ship.wind_areas

    def load(self, ahead: float, to_port: float) -> tuple[float, float, float]:
        """Surge, sway and yaw load in N, N and N·m, where the air moves past the hull at this
        body-frame velocity in m/s."""
        pressure = AIR_DENSITY / 2 * (ahead * ahead + to_port * to_port)
        angle = math.atan2(abs(to_port), -ahead)  # Of where it comes from, off the bow.
        lengthwise = (_AHEAD if ahead < 0 else _ASTERN) * self._frontal
        imbalance = 1 - lengthwise / (_ABEAM * self._lateral)
        pressure /= 1 - _CROSS_FORCE / 2 * imbalance * math.sin(2 * angle) ** 2
        sway = math.copysign(pressure * self._lateral * _ABEAM * math.sin(angle), to_port)
        lever = _LEVER * (math.pi / 2 - angle) * self._length
        return -pressure * lengthwise * math.cos(angle), sway, lever * sway


def speed_at_bound(ship: Ship, wind_scale: float) -> float:
    """The wind speed in m/s whose load reaches the bound, on a ship at rest at its worst angle."""
    windage, worst = Windage(ship), 0.0
    for angle in (math.pi * step / 720 for step in range(721)):
        load = windage.load(math.cos(angle), math.sin(angle))
        worst = max(worst, math.hypot(*(x / y for x, y in zip(load, ship.wind_bound, strict=True))))
    return math.sqrt(wind_scale / worst)
