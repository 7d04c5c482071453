"""Motion by SciPy and distances by Shapely, which share no code with the package."""

import numpy as np
import shapely
from scipy.integrate import solve_ivp

from ship_env import SUPPLY_VESSEL, Circle, Ship

# A 3 m boat with proportions of its own.
BOAT = Ship(
    mass=[[90.0, 0, 0], [0, 140.0, 6.0], [0, 6.0, 70.0]],
    damping=[[12.0, 0, 0], [0, 40.0, 2.0], [0, 1.0, 25.0]],
    length=3.0,
    beam=1.2,
    thrust_limits=(25.0, 25.0, 15.0),
    wind_bound=(3.0, 10.0, 4.0),
)
# The boat of examples/other_ship.py.
SURVEY_BOAT = Ship(
    mass=[[680, 0, 0], [0, 1050, 40], [0, 40, 1500]],
    damping=[[55, 0, 0], [0, 190, 15], [0, 10, 420]],
    length=5.0,
    beam=1.9,
    thrust_limits=(300, 260, 480),
    wind_bound=(45, 120, 130),
)


def flow(state, force, times, ship=SUPPLY_VESSEL):
    """The exact states at `times`, with `force` held."""
    mass, damping = np.array(ship.mass), np.array(ship.damping)
    inverse = np.linalg.inv(mass)

    def rates(_, z):
        psi, u, v, r = z[2:]
        b, a, _ = mass @ z[3:]
        coriolis = np.array([[0, 0, -a], [0, 0, b], [a, -b, 0]])
        pose = [u * np.cos(psi) - v * np.sin(psi), u * np.sin(psi) + v * np.cos(psi), r]
        return np.concatenate([pose, inverse @ (force - (coriolis + damping) @ z[3:])])

    return solve_ivp(rates, (0, times[-1]), state, "DOP853", times, rtol=1e-12, atol=1e-12).y.T


def imperfect_flow(state, thrust, command, load, times, lag, current, factors, ship=SUPPLY_VESSEL):
    """The exact states and thrusts at `times`. It works in the velocity over ground throughout."""
    mass, damping = factors[0] * np.array(ship.mass), factors[1] * np.array(ship.damping)

    def rates(_, z):
        cos, sin, r = np.cos(z[2]), np.sin(z[2]), z[5]
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        water = turn.T @ [*current, 0]
        relative = z[3:6] - water
        b, a, _ = mass @ relative
        coriolis = np.array([[0, 0, -a], [0, 0, b], [a, -b, 0]])
        drag = factors[1] * np.array(ship.quadratic_damping) * abs(relative) * relative
        push = np.linalg.solve(mass, z[6:] + load - (coriolis + damping) @ relative - drag)
        seen_turning = [r * water[1], -r * water[0], 0]
        return np.concatenate([turn @ z[3:6], push + seen_turning, (command - z[6:]) / (lag or 1)])

    start = np.concatenate([state, thrust if lag else command])
    return solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-12).y.T


def keels(poses, half_keel):
    """A Shapely segment for each row of x, y and heading."""
    poses = np.atleast_2d(poses)
    half = half_keel * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return shapely.linestrings(np.stack([poses[:, :2] - half, poses[:, :2] + half], axis=1))


def announced(vessel, times):
    """A vessel's poses by the rule of the file format, with NaN where it is absent."""
    t, x, y, heading = np.array(vessel.track).T
    columns = (np.interp(times, t, each, np.nan, np.nan) for each in (x, y, np.unwrap(heading)))
    return np.column_stack(list(columns))


def hull_gaps(states, poses, vessel, ship=SUPPLY_VESSEL):
    """The water between our hull and a vessel's in each pair of poses. Absence is infinity."""
    there, gaps = ~np.isnan(poses[:, 0]), np.full(len(poses), np.inf)
    own, other = keels(states[there], ship.half_keel), keels(poses[there], vessel.half_keel)
    gaps[there] = shapely.distance(own, other) - ship.radius - vessel.radius
    return gaps


class Land:
    """A scenario's obstacles. Circles stay exact, as a centre and a radius."""

    def __init__(self, scenario):
        self.box = shapely.box(*scenario.bounds)
        self.shapes = np.array(
            [self.box.exterior]
            + [
                shapely.Point(o.x, o.y)
                if isinstance(o, Circle)
                else shapely.Polygon(o.outline, o.holes)
                for o in scenario.obstacles
            ]
        )
        self.radii = np.array([0.0] + [getattr(o, "radius", 0.0) for o in scenario.obstacles])

    def distance(self, shapes):
        """From each shape to the nearest obstacle or edge. It is at most 0 on land."""
        shapes = np.atleast_1d(shapes)
        gaps = (shapely.distance(shapes[:, None], self.shapes) - self.radii).min(axis=1)
        return np.where(shapely.within(shapes, self.box), gaps, 0.0)

    def clearance(self, states, ship=SUPPLY_VESSEL):
        """The open water around the hull in each state, and at most 0 on contact."""
        return self.distance(keels(states, ship.half_keel)) - ship.radius

    def grown(self, margin, quad_segs=64):
        """All that is within `margin` of an obstacle or of the edge."""
        return shapely.union_all(
            shapely.buffer(self.shapes, self.radii + margin, quad_segs=quad_segs)
        )
