"""Other vessels in a frame: their hulls, and the part of each track that is still to come."""

import math
from collections.abc import Sequence

import numpy as np

from ship_env.arrays import Floats
from ship_env.drawing.canvas import Surface, View, arrow, capsule, fill, placed, pygame
from ship_env.maps.traffic.vessel import Vessel

VESSEL, ANNOUNCED = (176, 64, 24), (226, 168, 146)
_LOOK_AHEAD = 40.0  # s: an arrow shows where the vessel will be, for the default ship.


def paint_tracks(surface: Surface, view: View, vessels: Sequence[Vessel], time: float) -> None:
    """Only of the vessels that are present, since a long record holds many more."""
    for vessel in vessels:
        if vessel.track[0][0] <= time < vessel.track[-1][0]:
            ahead = vessel.rows[vessel.rows[:, 0] > time, 1:3]
            points = view.pixels(np.vstack([vessel.pose_at(time)[:2], ahead])) - 0.5
            pygame.draw.aalines(surface, ANNOUNCED, False, points.tolist())


def paint_vessel(surface: Surface, view: View, vessel: Vessel, row: Floats, scale: float) -> None:
    """`row` is its true x, y, heading, vx and vy. `scale` is our ship's."""
    west, south, east, north = view.bounds(vessel.length * view.pixels_per_metre)
    if not (west < row[0] < east and south < row[1] < north):
        return
    radius = max(vessel.radius, 1.5 / view.pixels_per_metre)
    fill(surface, view.pixels(placed(capsule(vessel.half_keel, radius), row)), VESSEL)
    speed = math.hypot(*row[3:])
    reach = min(speed * _LOOK_AHEAD * math.sqrt(scale) * view.pixels_per_metre, 40.0)
    if reach > 4:
        towards = row[3:] / speed
        tail = view.pixels(row[:2] + towards * vessel.length / 2)
        arrow(surface, tail, tail + reach * towards * (1, -1), VESSEL, 1.6)
