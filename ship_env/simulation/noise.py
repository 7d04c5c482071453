"""The measured state of an imperfect ship. Its error always lies within the bounds."""

import math

from ship_env.kernels.compiled import formula, store
from ship_env.kernels.streams import Stream, in_disc, uniform
from ship_env.maps.geometry import Gap
from ship_env.physics.dynamics import State, rotate
from ship_env.simulation.records import Noise, Params, ShipRecord

NOISES = ("random", "adversarial")
RANDOM_NOISE, ADVERSARIAL_NOISE = range(2)

# Our choices: the slow and the fast part each have half of the bound. The slow part has a
# correlation time of 120 steps, and would keep the spread of a uniform draw if it were not bounded.
_SLOW_SHARE = 0.5
_MEMORY = math.exp(-1 / 120)
_FRESH = math.sqrt(1 - _MEMORY**2)
_POSITION, _VELOCITY = 0, 3  # In a state, where two values in a disc and one for yaw begin.
_WITHIN = 1 - 1e-9  # Keeps rounding from taking an error past its bound.


@formula
def _draw(stream: Stream) -> State:
    (x, y), (u, v) = in_disc(stream), in_disc(stream)
    return State(x, y, uniform(stream, -1.0, 1.0), u, v, uniform(stream, -1.0, 1.0))


@formula
def draw_noise(noise: Noise, afresh: bool) -> None:
    """Advance the slow part, a bounded AR(1) process, and redraw the fast. `afresh` draws both."""
    slow, drift = noise.slow, _draw(noise.stream)
    store(noise.fast, _draw(noise.stream))
    for i in range(6):
        slow[i] = drift[i] if afresh else _MEMORY * slow[i] + _FRESH * drift[i]
    for i in (_POSITION, _VELOCITY):
        size = max(math.sqrt(slow[i] ** 2 + slow[i + 1] ** 2), 1.0)
        slow[i], slow[i + 1] = slow[i] / size, slow[i + 1] / size
        slow[i + 2] = min(max(slow[i + 2], -1.0), 1.0)


@formula
def _adversarial_shares(gap: Gap, psi: float) -> State:
    """The hull seems further from the nearest obstacle than it is, and to be drawing away."""
    size = max(math.sqrt(gap.ahead**2 + gap.to_port**2), 1e-300)
    u, v = -gap.ahead / size, -gap.to_port / size
    x, y = rotate(math.cos(psi), math.sin(psi), u, v)
    turn = math.copysign(1.0, gap.lever * v)
    return State(x, y, turn, u, v, turn)


@formula
def measure(params: Params, ship: ShipRecord) -> None:
    """Write `ship.measured`. Adversarial noise needs `ship.gap` to be up to date."""
    shares, noise, faults = ship.measured, ship.noise, params.imperfections
    place, speed = faults.position_noise, faults.velocity_noise
    bounds = place, place, faults.heading_noise, speed, speed, faults.yaw_rate_noise
    for i in range(6):
        shares[i] = _SLOW_SHARE * noise.slow[i] + (1 - _SLOW_SHARE) * noise.fast[i]
    if params.noise == ADVERSARIAL_NOISE:
        store(shares, _adversarial_shares(ship.gap, ship.state[2]))
    for i in range(6):
        ship.measured[i] = ship.state[i] + _WITHIN * bounds[i] * shares[i]
