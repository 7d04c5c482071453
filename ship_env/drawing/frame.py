"""One frame: the whole map, and beside it a close-up of the ship, readings and a legend."""

import math
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.drawing.canvas import (
    Colour,
    Surface,
    Viewport,
    arrow,
    capsule,
    dot,
    fill,
    lettering,
    placed,
    pygame,
    ring,
    spaced,
    stroke,
)
from ship_env.drawing.overlay import Overlay, Wake
from ship_env.drawing.scenery import (
    ANNOUNCED,
    EDGE,
    PLAN,
    TUBE,
    TUBE_OPACITY,
    VESSEL,
    WATER,
    land_shapes,
    paint_land,
    paint_plan,
    paint_tracks,
    paint_vessel,
)
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.vessel import Vessel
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

# Hues after Okabe and Ito's palette, which suits colour-blind readers.
HULL, TRAIL, GOAL = (28, 39, 56), (230, 130, 0), (0, 148, 108)
WIND, COLLISION, RAY, ECHO = (150, 74, 160), (208, 32, 32), (190, 203, 215), (104, 120, 138)
THRUST = (0, 158, 224)
_PAPER, _INK, _FAINT = (255, 255, 255), (28, 39, 56), (104, 112, 122)


class _Moment(NamedTuple):
    """What moves, in the world frame."""

    state: Floats
    goal: Floats
    tolerance: float
    trail: Floats
    rays: Floats  # (rays, 2): where each ends.
    echoes: Floats  # Those of the ends that are on an obstacle.
    contact: Floats | None
    time: float
    vessels: tuple[Vessel, ...]
    traffic: Floats


class Painter:
    """Paints frames of one map, and keeps its scenery between them."""

    def __init__(self, scenario: Scenario, ship: Ship) -> None:
        self._scenario, self._ship = scenario, ship
        self._land = land_shapes(scenario)
        self._hull = capsule(ship.half_keel, ship.radius)
        zoom = (MAP_AREA.width - 4) / max(scenario.size)
        width, height = (round(side * zoom) + 4 for side in scenario.size)
        west, north = scenario.bounds[0] - 2 / zoom, scenario.bounds[3] + 2 / zoom
        self._view = Viewport(west, north, zoom, (width, height))
        self._area = pygame.Rect(0, 0, width, height)
        self._area.center = MAP_AREA.center
        self._layers: dict[str, tuple[Viewport, Surface, Overlay | None, Surface]] = {}

    def shows(self, scenario: Scenario) -> bool:
        own = self._scenario
        same_map = own.obstacles is scenario.obstacles and own.bounds == scenario.bounds
        return same_map and own.name == scenario.name

    def paint(self, batch: BatchState, index: int, trail: Wake, overlay: Overlay | None) -> Surface:
        record, moment = batch.memory.ships[index], self._moment(batch, index, trail)
        frame = pygame.Surface(FRAME_SIZE, depth=32)
        frame.fill(_PAPER)
        whole = frame.subsurface(self._area)
        whole.blit(self._scenery("map", self._view, overlay), (0, 0))
        _scale_bar(frame, (self._area.left + 12, self._area.bottom - 12), self._view, 130)
        self._paint_moment(whole, self._view, moment)

        close = frame.subsurface(CLOSE_UP_AREA)
        view = self._paint_close_up(close, moment.state, overlay)
        self._paint_moment(close, view, moment)
        weather = self._paint_weather(close, view, record)
        self._paint_thrusters(close, view, record)
        _scale_bar(close, (10, CLOSE_UP_AREA.height - 10), view, 90)
        pygame.draw.rect(frame, EDGE, CLOSE_UP_AREA, 1)

        gap = 0.0 if trail.collision else max(record["gap"]["distance"] - self._ship.radius, 0.0)
        decimals = 1 if self._ship.length < 20 else 0
        state = State(*moment.state)
        readings = {
            "time": f"{record['steps'] * self._ship.time_step:.{decimals}f} s",
            "speed": f"{math.hypot(state.u, state.v) / KNOT:.1f} knots",
            "clearance": "collision" if trail.collision else f"{gap:.{2 * decimals}f} m",
        }
        _paint_readings(frame, self._scenario.name, readings | weather)
        _paint_legend(frame, overlay is not None, batch.memory.seaway is not None, self._ship)
        return frame

    def _moment(self, batch: BatchState, index: int, trail: Wake) -> _Moment:
        record, ship = batch.memory.ships[index], self._ship
        layout, observation = batch.settings.observation_layout, _observation(batch, index)
        readings = observation[layout.rays]
        lengths = decode_ray(layout, observation, np.arange(len(readings)))
        angles = ray_angles(len(readings))
        ends = lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        state, contact = record["state"], None
        if trail.collision:
            gap = record["gap"]
            angle = math.atan2(gap["to_port"], gap["ahead"])
            side = (gap["lever"] + ship.radius * math.cos(angle), ship.radius * math.sin(angle))
            contact = placed([side], state)[0]
        rays = placed(ends, record["measured"])
        echoes, tolerance = rays[readings > 1e-6], batch.settings.task.arrival.distance * ship.scale
        ours = state, record["goal"], tolerance, trail.points, rays, echoes, contact
        time = record["steps"] * ship.time_step
        return _Moment(*ours, time, batch.scenario(index).traffic, batch.traffic(index))

    def _scenery(self, key: str, view: Viewport, overlay: Overlay | None) -> Surface:
        old = self._layers.get(key)
        if old is None or old[0] != view:
            land = paint_land(view, self._land, self._scenario.bounds)
            old = (view, land, None, land)
        _, land, drawn, surface = old
        if overlay is not drawn:
            surface = land.copy()
            if overlay is not None:
                paint_plan(surface, view, overlay, self._ship)
        self._layers[key] = (view, land, overlay, surface)
        return surface

    def _paint_close_up(self, surface: Surface, state: Floats, overlay: Overlay | None) -> Viewport:
        """Cut the scenery around the ship from a larger tile, and give the view that results."""
        side = CLOSE_UP_AREA.width
        zoom = side / (_CLOSE_UP_LENGTHS * self._ship.length)
        tile_x, left = divmod(round(state[0] * zoom - side / 2), _TILE_STEP)
        tile_y, top = divmod(round(-state[1] * zoom - side / 2), _TILE_STEP)
        west, north = tile_x * _TILE_STEP / zoom, -tile_y * _TILE_STEP / zoom
        tile = Viewport(west, north, zoom, (side + _TILE_STEP, side + _TILE_STEP))
        surface.blit(self._scenery("close-up", tile, overlay), (-left, -top))
        return Viewport(west + left / zoom, north - top / zoom, zoom, (side, side))

    def _paint_moment(self, surface: Surface, view: Viewport, moment: _Moment) -> None:
        ship, centre = self._ship, view.pixels(moment.state[:2])
        length = ship.length * view.pixels_per_metre
        for end in (view.pixels(moment.rays) - 0.5).tolist():
            pygame.draw.aaline(surface, RAY, (centre - 0.5).tolist(), end)
        paint_tracks(surface, view, moment.vessels, moment.time)
        for vessel, row in zip(moment.vessels, moment.traffic, strict=True):
            paint_vessel(surface, view, vessel, row, ship.scale)
        for end in view.pixels(moment.echoes) if length > 12 else ():
            dot(surface, end, 2, ECHO)

        goal = view.pixels(moment.goal[:2])
        berth = placed(np.concatenate([self._hull, self._hull[:1]]), moment.goal)
        stroke(surface, view.pixels(berth), GOAL, 1.6)
        reach = moment.tolerance * view.pixels_per_metre
        ring(surface, goal, reach if length > 24 else 11, GOAL, 1.0 if length > 24 else 1.6)
        ahead = np.array([math.cos(moment.goal[2]), -math.sin(moment.goal[2])])
        arrow(surface, goal, goal + max(0.4 * length, 10) * ahead, GOAL, 2.0)

        trail = view.pixels(moment.trail)
        stroke(surface, trail[spaced(trail, 3.0)], TRAIL, 2.0)
        dot(surface, trail[0], 4, TRAIL)

        colour = HULL if moment.contact is None else COLLISION
        fill(surface, view.pixels(placed(self._hull, moment.state)), colour)
        if length > 24:  # The hull is round at both ends, so the bow needs a mark.
            mark = np.array([(0.65, 0), (-0.55, 0.55), (-0.2, 0), (-0.55, -0.55)]) * ship.radius
            bow = np.add(mark, (ship.half_keel - 0.2 * ship.radius, 0))
            fill(surface, view.pixels(placed(bow, moment.state)), _PAPER)
        elif length < 12:
            ring(surface, centre, 9, colour, 1.3)
        if moment.contact is not None:
            ring(surface, view.pixels(moment.contact), 12, COLLISION, 2.5)

    def _paint_weather(self, surface: Surface, view: Viewport, record: Any) -> dict[str, str]:
        """Three arrows on the windward side, that grow with the load. Returns the reading."""
        state, load, force = record["state"], record["load"], int(record["forecast"]["beaufort"])
        share = load_size(load, self._ship.wind_bound)
        bearing = state[2] + math.atan2(load[1], load[0])
        reading = {"wind load": f"{share:.0%} of the bound"}
        if force:
            share, bearing = force / FORCES[-1], record["forecast"]["direction"] + math.pi
            reading = {"weather": f"Beaufort {force}, {WIND_SPEEDS[force]:g} m/s"}
        if force or load[:2].any():
            toward = (*state[:2], bearing)
            near, far = 0.7, 0.8 + 0.6 * min(share, 1.5)
            for across in (-0.3, 0.0, 0.3):
                shaft = np.array([(-far, across), (-near, across)]) * self._ship.length
                tail, tip = view.pixels(placed(shaft, toward))
                arrow(surface, tail, tip, WIND, 2.6)
        return reading

    def _paint_thrusters(self, surface: Surface, view: Viewport, record: Any) -> None:
        """An arrow for each one's part in the thrust. Its length goes with the force's root."""
        ship, failed = self._ship, int(record["failed"])
        forces = forces_in(ship.thrusters, failed, tuple(record["truth"]["thrust"]))
        for index, (thruster, force) in enumerate(zip(ship.thrusters, forces, strict=True)):
            strongest = max(max(each.ahead, each.astern) for each in ship.thrusters)
            reach = math.copysign(ship.length / 2 * math.sqrt(abs(force) / strongest), force)
            shaft = np.outer((0, reach), thruster.column[:2]) + np.array([thruster.x, thruster.y])
            tail, tip = view.pixels(placed(shaft, record["state"]))
            if index == failed:
                _cross(surface, tail)
            else:
                dot(surface, tail, 2, THRUST)
                arrow(surface, tail, tip, THRUST, 2.2)


def _cross(surface: Surface, centre: Floats) -> None:
    dot(surface, centre, 7, _PAPER)
    for bar in np.array([(5, 5), (5, -5)]):
        stroke(surface, np.array([centre - bar, centre + bar]), COLLISION, 3.0)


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
        red, green, blue, _ = pygame.Color(WATER).lerp(TUBE, TUBE_OPACITY / 255)
        entries |= {"plan": (PLAN, 2), "hull and tube": ((red, green, blue), 12)}
    if with_traffic:
        entries |= {"other vessel": (VESSEL, 10), "its track": (ANNOUNCED, 2)}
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
