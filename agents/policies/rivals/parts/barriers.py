"""The control barrier function constraints of `cbf`, whose docstring has their equations.

Each is a row (e₁, e₂, e₃, m), which an action a meets where e · a ≤ m.
"""

import math
from typing import NamedTuple

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import keel_at
from ship_env.physics.dynamics import Model, Triple, as_state, over_mass, velocity_rates

from .sensing import as_contact
from .velocity_obstacles import dot, edge_to_pass

_BACKING_OFF = 3.0  # Our choice: within a vessel's margin, it is regained in so many times 1 / k.
_LEAST_LEFT = 0.1  # Our choice: the share of its braking that it counts on in any weather.


class FilterLimits(NamedTuple):
    """The ship's figures, and the filter's settings at its scale."""

    half_keel: float
    radius: float
    thrust: tuple[float, ...]
    gust: tuple[float, ...]
    rate: float
    braking: float
    margin: float
    vessel_rate: float
    horizon: float
    passing: float  # From our keel to a vessel's hull.
    keep_right: float


@formula
def _set_effect(row: Floats, limits: FilterLimits, per_force: Triple) -> float:
    """Write e, from the rate that each newton causes. Returns the most that a gust can add."""
    squares = 0.0
    for axis in range(3):
        row[axis] = limits.thrust[axis] * per_force[axis]
        squares += (limits.gust[axis] * per_force[axis]) ** 2
    return math.sqrt(squares)


@kernel
def fill_shore_rows(
    model: Model,
    limits: FilterLimits,
    state: Floats,
    load: Floats,
    reach: Floats,
    mean: Floats,
    gaps: Array,
    rows: Floats,
) -> None:
    """A row for each `LandGap`. Those with no line are left as they are.

    `reach` and `mean` are the `ThrustBudget`'s, whose load takes from the braking or adds to it.
    """
    _, _, _, u, v, r = as_state(state)
    du, dv, dr = velocity_rates(model, u, v, r, (load[0], load[1], load[2]))
    k = limits.rate
    for i, gap in enumerate(gaps):
        width, lever, ahead, to_port = gap.width, gap.lever, gap.ahead, gap.to_port
        if math.isinf(width):
            continue
        # A gap closes at the rate n · ν, which a force f raises by n · M⁻¹ f a second.
        row, turning = rows[i], lever * to_port
        gust = _set_effect(row, limits, over_mass(model, (ahead, to_port, turning)))
        closing, drift = ahead * u + to_port * v + turning * r, ahead * du + to_port * dv
        drift += turning * dr
        # From an end, a gap keeps its direction in the world. From the side, it stays square to
        # the keel, and slides along that as the corner or circle goes by.
        if abs(lever) < limits.half_keel:
            drift += r * (r * (width + limits.radius + gap.rounding) - u * to_port)
        else:
            drift += r * (u * to_port - (v + lever * r) * ahead)
        most = reach[0] * abs(row[0]) + reach[1] * abs(row[1])
        most = max(most - mean[0] * row[0] - mean[1] * row[1], _LEAST_LEFT * most)
        b, spare = limits.braking * most + 1e-9, width - limits.margin
        root = math.sqrt(2 * b * max(spare, 0.0) + (b / k) ** 2)
        allowed = root - b / k + k * min(spare, 0.0)
        row[3] = k * (allowed - closing) - b / root * closing - drift - gust


@kernel
def fill_vessel_rows(
    model: Model, limits: FilterLimits, state: Floats, load: Floats, contacts: Floats, rows: Floats
) -> None:
    """Rows of vessels that will not be reached within the horizon are left as they are."""
    x, y, psi, u, v, r = as_state(state)
    du, dv, _ = velocity_rates(model, u, v, r, (load[0], load[1], load[2]))
    keel, k = keel_at(x, y, psi, limits.half_keel), limits.vessel_rate
    bow = complex(keel.cos, keel.sin)
    velocity, acceleration = bow * complex(u, v), bow * complex(du - r * v, dv + r * u)
    for i in range(len(contacts)):
        contact = as_contact(contacts[i])
        edge = edge_to_pass(keel, velocity, contact, limits.passing, limits.keep_right)
        relative = velocity - complex(contact.vx, contact.vy)
        h, turning = -dot(relative, edge.inward), 0.0
        if edge.spare > 0:
            # The edge turns as the ship moves across it, and the more so the nearer that it is.
            turning = dot(relative, edge.along) / max(edge.length, limits.radius)
            if max(turning, -h / max(edge.spare, limits.radius)) * limits.horizon < 1:
                continue
        else:
            h += k / _BACKING_OFF * edge.spare
        inward = edge.inward / bow
        _set_effect(rows[i], limits, over_mass(model, (inward.real, inward.imag, 0.0)))
        rows[i, 3] = (k + max(turning, 0.0)) * h - dot(acceleration, edge.inward)
