"""The state arrays that the single and the vector env share with their kernels, field by field."""

from typing import Annotated, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Struct, Vector2, Vector3, Vector6, formula
from ship_env.kernels.streams import Stream
from ship_env.maps.generators.sheet import Plot
from ship_env.maps.geometry import Gap, Map
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.beaufort import FORCES, TABLE_ROWS, Forecast
from ship_env.physics.dynamics import Model
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.thrusters import Allocator
from ship_env.physics.true_motion import TrueDynamics
from ship_env.physics.wind import Weather
from ship_env.tasks.task import Arrival, Reward

MAX_RAYS = 1024  # Our choice.
LINES = 16  # In a bundle of a `RayFan`.
RANDOM_MAP, RANDOM_ROUTE, FIXED = range(3)
NO_LIMIT = 2**62  # Steps.


class RayFan(Struct):
    """The range finder's directions. Opposite rays share a line, unless their number is odd.

    Lines are read in bundles, whose fixed size lets the compiler keep one in vector registers.
    """

    rays: int
    lines: int
    cos: Annotated[Array, ("f4", (MAX_RAYS // LINES, LINES))]
    sin: Annotated[Array, ("f4", (MAX_RAYS // LINES, LINES))]
    # `hull_reach` as a share of the range: forwards along each line, then backwards.
    hull: Annotated[Array, ("f4", (MAX_RAYS // LINES, 2 * LINES))]


class ObservationScales(NamedTuple):
    """What readings are relative to, in SI units. d is a distance between centres."""

    goal_distance: float  # The field is d / (d + this).
    goal_offset: float  # The field is the offset / (d + this).
    surge: float  # The velocities that read 1.
    sway: float
    yaw_rate: float
    ray_range: float  # From the ship's centre.
    vessel_distance: float  # A vessel's first reading is this / (d + this).
    vessel_velocity: float  # The relative speed that reads 1.
    length: float  # Our own. A vessel's length l reads l / (l + this), and so does its beam.
    beam: float


class Failure(Struct):
    """Which thruster fails, and in which step. No controller may read an episode's."""

    kind: int  # See `failures`.
    thruster: int
    step: int


class Params(Struct):
    """What never changes in an env. A field that is named as a `Ship`'s attribute holds that."""

    model: Model
    thrust_limits: Vector3
    thrust_scales: Vector3
    time_step: float
    half_keel: float
    radius: float
    keel_speed_per_energy: float  # The most keel speed at νᵀMν = 1.
    speed_limit: float
    scale: float  # Of lengths, against the default ship.
    speed_scale: float
    arrival: Arrival
    reward: Reward
    constrained: bool
    reads_gap: bool  # The cost or an adversary needs the gap in every step of a hold.
    hold: int
    time_limit: int  # The task's, at which a hold ends.
    imperfect: bool  # Or it has thrusters. Its thrust is then kept.
    failure: Failure
    has_current: bool  # One that is chosen.
    current: Vector2
    noisy: bool
    noise: int
    imperfections: Imperfections
    vessels_seen: int
    first_vessel: int  # Indices in the observation.
    first_thrust: int
    first_forecast: int  # Or 0, where the observation has none.
    scales: ObservationScales
    stray: int
    stray_scale: float
    fan: RayFan
    allocator: Allocator
    mean_loads: Annotated[Floats, ("f8", (len(FORCES), TABLE_ROWS, 3))]


class Span(Struct):
    first: int
    count: int


class Place(Struct):
    """Which rows of `Memory` and of its `Seaway` hold a scenario."""

    pieces: Span
    boxes: Span
    vessels: Span
    fixes: Span
    fairways: Span  # They lie among the pieces.


class Route(NamedTuple):
    kind: int  # `RANDOM_MAP`, `RANDOM_ROUTE` or `FIXED`.
    last_step: int  # The episode is truncated here, since its traffic is known no further.
    start: Vector6 = np.zeros(6)
    goal: Vector3 = np.zeros(3)


class Conditions(Struct):
    """The settings that may differ from ship to ship, and from episode to episode."""

    wind_kind: int
    beaufort: int
    wind_bound: Vector3  # As in `Weather`.
    strongest_wind: float
    density: float


class EpisodeParams(Struct):
    """What a ship's next episode begins from."""

    route: Route
    place: Place  # For a random map, the ship's own slot, in which a compiled generator draws.
    conditions: Conditions


class Noise(Struct):
    """The two parts of the measurement error, as shares of its bounds, in the state's order."""

    stream: Stream
    slow: Vector6
    fast: Vector6


class Permit(Struct):
    """The one step that a certifying wrapper has authorised. See `interlock`."""

    episode: int
    rank: int
    step: int
    moves: int
    action: Vector3


class Hold(Struct):
    """What the steps of one call to `step` have come to."""

    progress: float  # The sums of three `RewardTerms`, and of the cost.
    time: float
    speeding: float
    cost: float
    overspeed: bool  # In any of the steps.
    collision: bool
    arrived: bool
    truncated: bool


class ShipRecord(Struct):
    """One ship and its episode. `BatchView` says which fields a controller may read.

    Every step reads the fields up to `truth`, and an imperfect ship's those up to `start`.
    """

    state: Vector6
    cos: float  # Of the true heading.
    sin: float
    measured: Vector6
    goal: Vector3
    goal_cos: float
    goal_sin: float
    potential: float
    cost: float  # Of the episode so far.
    hold: Hold
    steps: int
    last_step: int  # As in `Route`.
    episodes: int
    ended: bool
    idle: bool  # It sits out the rest of the present call to `step`.
    may_fail: bool
    gap: Gap  # To the nearest piece or vessel.
    nearest: int
    runner_up: float  # The least `distance` of the other neighbours, or less.
    anchor_x: float  # Where the ship was when its neighbours were listed.
    anchor_y: float
    neighbours: int
    travel: float  # No point of the keel has gone further since then.
    place: Place
    weather: Weather
    forecast: Forecast
    load: Vector3
    action: Vector3
    moves: int
    permit: Permit
    struck: int  # The vessel that the last step touched.
    strayed: int
    truth: TrueDynamics
    noise: Noise
    failed: int
    failure: Failure
    start: Vector6
    least_time: float  # For the way from the start, at the speed limit.
    episode_stream: Stream
    wind_key: np.uint64
    strongest_wind: float
    wind_since: int  # The step at which the wind was last set, and the most that it was before.
    strongest_before: float
    plot: Plot


class Sighting(Struct):
    """A vessel's true pose and velocity in the world frame, and how it strays from its track."""

    present: bool
    x: float
    y: float
    heading: float
    vx: float
    vy: float
    cos: float
    sin: float
    off_track: Vector2  # Of the true centre from the announced one.
    last_off_track: Vector2  # A step ago.
    leg: int
    range: float  # From our measured centre to the hull, or infinite where it is not in sight.
    ranked: int  # The k-th sighting holds the number of the vessel that was last k-th in range.
    # A random offset glides from one point of the unit disc to the next, one in each period.
    period: int
    origin: Vector2
    target: Vector2
    stream: Stream


class Seaway(NamedTuple):
    """The arrays for other vessels."""

    vessels: Array  # `VesselRecord`: every scenario's, one after another.
    fixes: Array  # `Fix`
    sightings: Array  # `Sighting`, (ships, room)
    outlines: Array  # `Piece`, (ships, 4 room): of the hulls that rays can reach.


class Memory(NamedTuple):
    """All the arrays of a batch of ships."""

    params: Array  # `Params`, (1,)
    ships: Array  # `ShipRecord`, (ships,)
    pieces: Array  # `Piece`: every map's, one after another.
    boxes: Array  # `BoundingBox`
    neighbours: Array  # `Piece`, (ships, room): copies of those near each ship.
    seaway: Seaway | None = None  # Without one, kernels are compiled without any code for traffic.


@formula
def rows_of(span: Span) -> slice:
    return slice(span.first, span.first + span.count)


@formula
def map_at(memory: Memory, place: Place) -> Map:
    return Map(memory.pieces[rows_of(place.pieces)], memory.boxes[rows_of(place.boxes)])


@formula
def traffic_of(seaway: Seaway, ship: ShipRecord | EpisodeParams) -> Traffic:
    """The ship's announced traffic."""
    place = ship.place
    return Traffic(seaway.vessels[rows_of(place.vessels)], seaway.fixes[rows_of(place.fixes)])
