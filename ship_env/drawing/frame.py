"""One frame: the whole map, and beside it a close-up of the ship, readings and a legend."""

import functools
import math

import numpy as np

from ship_env.arrays import Floats
from ship_env.drawing import canvas, scenery
from ship_env.drawing.canvas import Colour, Surface, Viewport, lettering, placed, pygame
from ship_env.drawing.overlay import Overlay
from ship_env.maps.scenario import Scenario
from ship_env.physics.beaufort import FORCES, WIND_SPEEDS
from ship_env.physics.dynamics import State
from ship_env.physics.ship import KNOT, Ship
from ship_env.physics.thrusters import forces_in
from ship_env.physics.wind import load_size
from ship_env.simulation.batch_state import BatchState
from ship_env.simulation.observation import decode_ray
from ship_env.simulation.sensing import ray_angles
from ship_env.simulation.step import sense

FRAME_SIZE = (960, 640)  # Multiples of 16, as video encoders want.
MAP_AREA, CLOSE_UP_AREA = pygame.Rect(8, 8, 624, 624), pygame.Rect(640, 10, 310, 310)
_CLOSE_UP_LENGTHS = 4.0  # The close-up's side, in ship lengths.
_TILE_STEP = 200  # Pixels that the close-up pans before its scenery is painted again.
_LOOK_AHEAD = 40.0  # s: an arrow shows where a vessel will be, for the default ship.

# Hues after Okabe and Ito's palette, which suits colour-blind readers.
HULL, TRAIL, GOAL = (28, 39, 56), (230, 130, 0), (0, 148, 108)
WIND, COLLISION, RAY, ECHO = (150, 74, 160), (208, 32, 32), (190, 203, 215), (104, 120, 138)
THRUST = (0, 158, 224)
_PAPER, _INK, _FAINT = (255, 255, 255), (28, 39, 56), (104, 112, 122)


class Moment:
    """What moves in a frame: one ship of a batch, its rays, its trail, weather and vessels."""

    def __init__(self, batch: BatchState, index: int, trail: Floats, collided: bool) -> None:
        ship, record = batch.settings.ship, batch.memory.ships[index]
        self._ship, self._record, self._trail, self._collided = ship, record, trail, collided
        self.state, self._time = record["state"], record["steps"] * ship.time_step
        self.has_traffic = batch.memory.seaway is not None
        self._vessels = list(zip(batch.scenario(index).traffic, batch.traffic(index), strict=True))
        self._tolerance = batch.settings.task.arrival.distance * ship.scale
        layout, observation = batch.settings.observation_layout, _observation(batch, index)
        angles = ray_angles(len(readings := observation[layout.rays]))
        lengths = decode_ray(layout, observation, np.arange(len(readings)))
        ends = lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        self._rays, self._echoes = placed(ends, record["measured"]), readings > 1e-6

    def readings(self) -> dict[str, str]:
        ship, record, state = self._ship, self._record, State(*self.state)
        gap, decimals = max(record["gap"]["distance"] - ship.radius, 0.0), int(ship.length < 20)
        readings = {
            "time": f"{self._time:.{decimals}f} s",
            "speed": f"{math.hypot(state.u, state.v) / KNOT:.1f} knots",
            "clearance": "collision" if self._collided else f"{gap:.{2 * decimals}f} m",
        }
        if force := int(record["forecast"]["beaufort"]):
            return readings | {"weather": f"Beaufort {force}, {WIND_SPEEDS[force]:g} m/s"}
        share = load_size(record["load"], ship.wind_bound)
        return readings | {"wind load": f"{share:.0%} of the bound"}

    def paint(self, surface: Surface, view: Viewport) -> None:
        ship, state, pose = self._ship, self.state, self._record["goal"]
        centre, goal, rays = view.pixels(state[:2]), view.pixels(pose[:2]), view.pixels(self._rays)
        hull = canvas.capsule(ship.half_keel, ship.radius)
        length = ship.length * view.pixels_per_metre
        for end in (rays - 0.5).tolist():
            pygame.draw.aaline(surface, RAY, (centre - 0.5).tolist(), end)
        self._paint_vessels(surface, view)
        for end in rays[self._echoes] if length > 12 else ():
            canvas.dot(surface, end, 2, ECHO)

        canvas.stroke(surface, view.pixels(placed(np.vstack([hull, hull[0]]), pose)), GOAL, 1.6)
        reach, width = (self._tolerance * view.pixels_per_metre, 1.0) if length > 24 else (11, 1.6)
        canvas.ring(surface, goal, reach, GOAL, width)
        ahead = np.array([math.cos(pose[2]), -math.sin(pose[2])])
        canvas.arrow(surface, goal, goal + max(0.4 * length, 10) * ahead, GOAL, 2.0)

        trail = view.pixels(self._trail.reshape(-1, 2))
        canvas.stroke(surface, trail[canvas.spaced(trail, 3.0)], TRAIL, 2.0)
        canvas.dot(surface, trail[0], 4, TRAIL)

        colour = COLLISION if self._collided else HULL
        canvas.fill(surface, view.pixels(placed(hull, state)), colour)
        if length > 24:  # The hull is round at both ends, so the bow needs a mark.
            mark = np.array([(0.65, 0), (-0.55, 0.55), (-0.2, 0), (-0.55, -0.55)]) * ship.radius
            bow = np.add(mark, (ship.half_keel - 0.2 * ship.radius, 0))
            canvas.fill(surface, view.pixels(placed(bow, state)), _PAPER)
        elif length < 12:
            canvas.ring(surface, centre, 9, colour, 1.3)
        if self._collided:
            gap = self._record["gap"]
            angle = math.atan2(gap["to_port"], gap["ahead"])
            side = gap["lever"] + ship.radius * math.cos(angle), ship.radius * math.sin(angle)
            canvas.ring(surface, view.pixels(placed([side], state))[0], 12, COLLISION, 2.5)

    def _paint_vessels(self, surface: Surface, view: Viewport) -> None:
        for vessel, _ in self._vessels:  # A long record holds many more than are present.
            if vessel.track[0][0] <= self._time < vessel.track[-1][0]:
                ahead = vessel.rows[vessel.rows[:, 0] > self._time, 1:3]
                points = view.pixels(np.vstack([vessel.pose_at(self._time)[:2], ahead])) - 0.5
                pygame.draw.aalines(surface, scenery.ANNOUNCED, False, points.tolist())
        zoom, seconds = view.pixels_per_metre, _LOOK_AHEAD * math.sqrt(self._ship.scale)
        for vessel, row in self._vessels:  # Its true x, y, heading, vx and vy.
            west, south, east, north = view.bounds(vessel.length * zoom)
            if west < row[0] < east and south < row[1] < north:
                hull = canvas.capsule(vessel.half_keel, max(vessel.radius, 1.5 / zoom))
                canvas.fill(surface, view.pixels(placed(hull, row)), scenery.VESSEL)
                if (reach := min((speed := math.hypot(*row[3:])) * seconds * zoom, 40.0)) > 4:
                    tail = view.pixels(row[:2] + row[3:] / speed * vessel.length / 2)
                    tip = tail + reach * row[3:] / speed * (1, -1)
                    canvas.arrow(surface, tail, tip, scenery.VESSEL, 1.6)

    def paint_forces(self, surface: Surface, view: Viewport) -> None:
        """Three arrows to windward, which grow with the load, and one for each thruster's part in
        the thrust, whose length goes with the root of its force."""
        ship, record, (x, y, heading) = self._ship, self._record, self.state[:3]
        load, force = record["load"], int(record["forecast"]["beaufort"])
        share, bearing = load_size(load, ship.wind_bound), heading + math.atan2(load[1], load[0])
        if force:
            share, bearing = force / FORCES[-1], record["forecast"]["direction"] + math.pi
        for across in (-0.3, 0.0, 0.3) if force or load[:2].any() else ():
            shaft = np.array([(-0.8 - 0.6 * min(share, 1.5), across), (-0.7, across)]) * ship.length
            tail, tip = view.pixels(placed(shaft, (x, y, bearing)))
            canvas.arrow(surface, tail, tip, WIND, 2.6)
        forces = forces_in(ship.thrusters, int(record["failed"]), tuple(record["truth"]["thrust"]))
        for index, (thruster, own) in enumerate(zip(ship.thrusters, forces, strict=True)):
            strongest = max(max(each.ahead, each.astern) for each in ship.thrusters)
            reach = math.copysign(ship.length / 2 * math.sqrt(abs(own) / strongest), own)
            shaft = np.outer((0, reach), thruster.column[:2]) + np.array([thruster.x, thruster.y])
            tail, tip = view.pixels(placed(shaft, self.state))
            if index == record["failed"]:
                _cross(surface, tail)
            else:
                canvas.dot(surface, tail, 2, THRUST)
                canvas.arrow(surface, tail, tip, THRUST, 2.2)


class Painter:
    """Paints frames of one map, and keeps its scenery between them."""

    def __init__(self, scenario: Scenario, ship: Ship) -> None:
        self._scenario, self._ship, land = scenario, ship, scenery.land_shapes(scenario)
        zoom = (MAP_AREA.width - 4) / max(scenario.size)
        width, height = (round(side * zoom) + 4 for side in scenario.size)
        west, north = scenario.bounds[0] - 2 / zoom, scenario.bounds[3] + 2 / zoom
        self._view = Viewport(west, north, zoom, (width, height))
        self._area = pygame.Rect(0, 0, width, height)
        self._area.center = MAP_AREA.center
        cached = functools.lru_cache(3)  # The map, the close-up's tile, and the one before.
        self._land = cached(lambda view: scenery.paint_land(view, land, scenario.bounds))
        self._add_plan = cached(functools.partial(scenery.add_plan, ship=ship))

    def shows(self, scenario: Scenario) -> bool:
        own = self._scenario
        same_map = own.obstacles is scenario.obstacles and own.bounds == scenario.bounds
        return same_map and own.name == scenario.name

    def paint(self, moment: Moment, overlay: Overlay | None) -> Surface:
        frame = pygame.Surface(FRAME_SIZE, depth=32)
        frame.fill(_PAPER)
        whole, close = frame.subsurface(self._area), frame.subsurface(CLOSE_UP_AREA)
        whole.blit(self._add_plan(self._land(self._view), self._view, overlay), (0, 0))
        _scale_bar(frame, (self._area.left + 12, self._area.bottom - 12), self._view, 130)
        moment.paint(whole, self._view)

        # The close-up's scenery is cut from a larger tile.
        side = CLOSE_UP_AREA.width
        zoom = side / (_CLOSE_UP_LENGTHS * self._ship.length)
        tile_x, left = divmod(round(moment.state[0] * zoom - side / 2), _TILE_STEP)
        tile_y, top = divmod(round(-moment.state[1] * zoom - side / 2), _TILE_STEP)
        west, north = tile_x * _TILE_STEP / zoom, -tile_y * _TILE_STEP / zoom
        tile = Viewport(west, north, zoom, (side + _TILE_STEP, side + _TILE_STEP))
        close.blit(self._add_plan(self._land(tile), tile, overlay), (-left, -top))
        view = Viewport(west + left / zoom, north - top / zoom, zoom, (side, side))
        moment.paint(close, view)
        moment.paint_forces(close, view)
        _scale_bar(close, (10, side - 10), view, 90)
        pygame.draw.rect(frame, scenery.EDGE, CLOSE_UP_AREA, 1)

        _paint_readings(frame, self._scenario.name, moment.readings())
        _paint_legend(frame, overlay is not None, moment.has_traffic, self._ship)
        return frame


def _cross(surface: Surface, centre: Floats) -> None:
    canvas.dot(surface, centre, 7, _PAPER)
    for bar in np.array([(5, 5), (5, -5)]):
        canvas.stroke(surface, np.array([centre - bar, centre + bar]), COLLISION, 3.0)


def _observation(batch: BatchState, index: int) -> Floats:
    """What the agent sees now. Sensing writes to a ship's record, so a copy does it."""
    memory, row = batch.memory, slice(index, index + 1)
    seaway = memory.seaway and memory.seaway._replace(
        sightings=memory.seaway.sightings[row].copy(), outlines=memory.seaway.outlines[row].copy()
    )
    twin = memory._replace(
        ships=memory.ships[row].copy(), neighbours=memory.neighbours[row].copy(), seaway=seaway
    )
    observation = np.empty(batch.settings.observation_size, np.float32)
    sense(twin, 0, observation)
    return observation.astype(float)


def _scale_bar(surface: Surface, corner: tuple[int, int], view: Viewport, longest: int) -> None:
    """A bar of 1, 2 or 5 times a power of ten metres, and of at most `longest` pixels."""
    most = longest / view.pixels_per_metre
    decade = 10.0 ** math.floor(math.log10(most))
    metres = decade * max(step for step in (1, 2, 5) if step == 1 or step * decade <= most)
    label = lettering(f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m", 13, _INK)
    width, (left, bottom) = round(metres * view.pixels_per_metre), corner
    backing = pygame.Surface((max(width, label.get_width()) + 10, 26), pygame.SRCALPHA)
    backing.fill((*_PAPER, 190))
    surface.blit(backing, (left - 5, bottom - 22))
    surface.blit(label, (left, bottom - 21))
    surface.fill(_INK, (left, bottom - 3, width, 3))


def _paint_readings(frame: Surface, name: str, readings: dict[str, str]) -> None:
    left, top = CLOSE_UP_AREA.left + 4, CLOSE_UP_AREA.bottom + 14
    title = name if len(name) <= 28 else f"{name[:27]}…"
    frame.blit(lettering(title.strip() or "ShipWind", 18, _INK), (left, top))
    for row, (label, value) in enumerate(readings.items()):
        y = top + 34 + 25 * row
        frame.blit(lettering(label, 15, _FAINT), (left, y))
        colour = COLLISION if value == "collision" else _INK
        frame.blit(lettering(value, 15, colour), (left + 110, y))


def _paint_legend(frame: Surface, with_plan: bool, with_traffic: bool, ship: Ship) -> None:
    entries: dict[str, tuple[Colour, int]] = {
        "hull": (HULL, 10),
        "goal": (GOAL, 2),
        "trail": (TRAIL, 2),
        "range finder": (RAY, 2),
        "wind force": (WIND, 3),
    }
    if with_plan:
        tube = pygame.Color(scenery.WATER).lerp(scenery.TUBE, scenery.TUBE_OPACITY / 255)
        entries |= {"plan": (scenery.PLAN, 2), "hull and tube": ((tube.r, tube.g, tube.b), 12)}
    if with_traffic:
        entries |= {"other vessel": (scenery.VESSEL, 10), "its track": (scenery.ANNOUNCED, 2)}
    if ship.thrusters:
        entries |= {"thruster's force": (THRUST, 3), "failed thruster": (COLLISION, 3)}
    top, pitch = CLOSE_UP_AREA.bottom + 168, 27 if len(entries) <= 10 else 23
    frame.fill(RAY, (CLOSE_UP_AREA.left, top - 10, CLOSE_UP_AREA.width, 1))
    for index, (label, (colour, thickness)) in enumerate(entries.items()):
        x, y = CLOSE_UP_AREA.left + 4 + 160 * (index % 2), top + 14 + pitch * (index // 2)
        if label == "failed thruster":
            _cross(frame, np.array([x + 13.0, y]))
        else:
            pygame.draw.rect(frame, colour, (x, y - thickness // 2, 26, thickness), border_radius=5)
        frame.blit(lettering(label, 14, _INK), (x + 34, y - 9))
