"""What lies around the ship in a picture: water, land, and the plan with its tube."""

import numpy as np
import shapely

from ship_env.arrays import Array
from ship_env.drawing import canvas
from ship_env.drawing.canvas import OVERSAMPLING, Surface, Viewport, capsule, placed, pygame, spaced
from ship_env.drawing.overlay import Overlay
from ship_env.maps.obstacles import Circle
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship

WATER, LAND, SHORE = (232, 242, 250), (222, 211, 184), (128, 115, 88)
OFF_MAP, EDGE = (214, 217, 221), (84, 92, 102)
PLAN, TUBE = (0, 94, 170), (86, 160, 222)
VESSEL, ANNOUNCED = (176, 64, 24), (226, 168, 146)
TUBE_OPACITY, _RIM_OPACITY = 70, 190


def land_shapes(scenario: Scenario) -> Array:
    """Valid polygons for the obstacles, merged where they overlap, with the largest first."""
    shapes = [
        shapely.Point(o.x, o.y).buffer(o.radius, quad_segs=32)
        if isinstance(o, Circle)
        else shapely.make_valid(shapely.Polygon(o.outline, o.holes))
        for o in scenario.obstacles
    ]
    # A polygon with no area is a line, and still an obstacle.
    hair = 1e-7 * max(scenario.size)
    solid = [s if s.geom_type.endswith("Polygon") else s.buffer(hair) for s in shapes]
    parts = shapely.get_parts(shapely.union_all(solid) & shapely.box(*scenario.bounds))
    parts = parts[shapely.area(parts) > 0]
    # An island in a lake is smaller than the land around the lake, and so is painted after it.
    sizes = shapely.area(shapely.polygons(shapely.get_exterior_ring(parts)))
    return parts[np.argsort(-sizes, kind="stable")]


def paint_land(view: Viewport, land: Array, bounds: tuple[float, ...]) -> Surface:
    fine = view.oversampled()
    surface = pygame.Surface(fine.size, depth=32)
    surface.fill(OFF_MAP)
    # pygame's fills take time for every row of a polygon, even those out of sight.
    visible = shapely.box(*view.bounds(4))
    sea = shapely.box(*bounds) & visible
    edge = fine.pixels(shapely.get_coordinates(sea)).tolist()
    if sea.area > 0:
        pygame.draw.polygon(surface, WATER, edge)
    for part in shapely.get_parts(shapely.intersection(land, visible)):
        for index, outline in enumerate(shapely.get_rings(part)):
            pixels = fine.pixels(shapely.get_coordinates(outline)).tolist()
            pygame.draw.polygon(surface, WATER if index else LAND, pixels)
            pygame.draw.lines(surface, SHORE, False, pixels, OVERSAMPLING)
            if np.ptp(pixels, axis=0).max() < 3 * OVERSAMPLING and not index:
                pygame.draw.circle(surface, SHORE, np.mean(pixels, axis=0), 1.5 * OVERSAMPLING)
    if sea.area > 0:
        pygame.draw.lines(surface, EDGE, False, edge, 2 * OVERSAMPLING - 1)
    return pygame.transform.smoothscale(surface, view.size)


def add_plan(land: Surface, view: Viewport, overlay: Overlay | None, ship: Ship) -> Surface:
    """A copy with the nominal path, and the swept hull grown by the tube."""
    if overlay is None:
        return land
    surface, states, fine = land.copy(), overlay.states, view.oversampled()
    # A heading error swings the keel's ends.
    radius = ship.radius + overlay.position + ship.half_keel * overlay.heading
    radius = min(radius, 2 * max(view.size) / view.pixels_per_metre)
    ends = fine.pixels(placed([(ship.half_keel, 0), (-ship.half_keel, 0)], states))
    poses = states[spaced(ends.reshape(-1, 4), 2.0 * OVERSAMPLING)]
    bounds = view.bounds((ship.half_keel + radius) * view.pixels_per_metre)
    poses = poses[((poses[:, :2] > bounds[:2]) & (poses[:, :2] < bounds[2:])).all(axis=1)]
    layer = pygame.Surface(fine.size, pygame.SRCALPHA)
    layer.fill((*TUBE, 0))
    for inset, opacity in ((0.0, _RIM_OPACITY), (0.8 / view.pixels_per_metre, TUBE_OPACITY)):
        hull = capsule(ship.half_keel, max(radius - inset, 0.0))
        for outline in fine.pixels(placed(hull, poses)).tolist():
            pygame.draw.polygon(layer, (*TUBE, opacity), outline)
    surface.blit(pygame.transform.smoothscale(layer, view.size), (0, 0))
    path = view.pixels(states[:, :2])
    canvas.stroke(surface, path[spaced(path, 3.0)], PLAN, 1.3)
    return surface
