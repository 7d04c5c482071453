"""The memory that the single and the vector env share with their kernels."""

from typing import NamedTuple

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula, record_type
from ship_env.kernels.streams import STREAM
from ship_env.maps.geometry import Gap, Map
from ship_env.physics.dynamics import MODEL
from ship_env.physics.wind import WEATHER
from ship_env.simulation.sensing import FAN

# What never changes in an env.
RULES = record_type(
    model=MODEL,
    thrust_limits=("f8", 3),
    time_step="f8",
    half_keel="f8",
    radius="f8",
    keel_speed_per_energy="f8",  # The most keel speed at νᵀMν = 1.
    speed_limit="f8",
    scale="f8",  # Of lengths, against the default ship.
    speed_scale="f8",
    ray_reach="f8",
    fan=FAN,
)

# What may differ from ship to ship, and from episode to episode.
CONDITIONS = record_type(
    wind_kind="i8",
    wind_bound=("f8", 3),  # Times wind_scale.
    strongest_wind="f8",
    density="f8",
)

# Where a map lies in the fleet's arrays.
PLACE = record_type(first_piece="i8", pieces="i8", first_box="i8", boxes="i8")

# Where episodes come from.
RANDOM_MAP, RANDOM_ROUTE, FIXED = range(3)
SOURCE = record_type(kind="i8", place=PLACE, start=("f8", 6), goal=("f8", 3))

SHIP = record_type(
    state=("f8", 6),
    goal=("f8", 3),
    goal_cos="f8",
    goal_sin="f8",
    potential="f8",
    steps="i8",
    ended="?",
    gap=record_type(**dict.fromkeys(Gap._fields, "f8")),  # To the nearest piece.
    nearest="i8",
    anchor_x="f8",  # Where the ship was when its neighbours were listed.
    anchor_y="f8",
    neighbours="i8",
    place=PLACE,
    weather=WEATHER,
    wind_kind="i8",
    wind_bound=("f8", 3),
    load=("f8", 3),  # The wind of the last step.
    next_load=("f8", 3),  # The wind of the coming step, where a callable gives it.
    start=("f8", 6),
    episode_stream=STREAM,
    map_stream=STREAM,
    wind_key="u8",
    episodes="i8",
    strongest_wind="f8",  # `Situation` documents it.
    wind_since="i8",  # The step at which the wind was last set, and the most that it was before.
    strongest_before="f8",
    coming=CONDITIONS,  # Of the next episode.
)


class Memory(NamedTuple):
    """All of a fleet's arrays."""

    rules: Array  # (1,)
    ships: Array  # (ships,)
    pieces: Array  # Every map's, one after another.
    boxes: Array
    neighbours: Array  # (ships, room): copies of the pieces near each ship.


@formula
def map_at(memory: Memory, place: Record) -> Map:
    return Map(
        memory.pieces[place.first_piece : place.first_piece + place.pieces],
        memory.boxes[place.first_box : place.first_box + place.boxes],
    )
