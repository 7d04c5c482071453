"""The memory that the single and the vector env share with their kernels."""

from typing import Any, NamedTuple

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula, record_type
from ship_env.kernels.streams import STREAM
from ship_env.maps.generators.sheet import PLOT
from ship_env.maps.geometry import Gap, Map
from ship_env.physics.dynamics import MODEL
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.true_motion import TRUTH
from ship_env.physics.wind import WEATHER
from ship_env.simulation.instruments import NOISE
from ship_env.simulation.sensing import FAN
from ship_env.simulation.vessels.sailing import Seaway
from ship_env.tasks.task import Arrival, Reward


def _numbers_of(settings: Any) -> Any:
    return record_type(**dict.fromkeys(settings.__dataclass_fields__, "f8"))


# How much of each array is one ship's own, for a compiled generator to draw in.
SLOT = record_type(pieces="i8", fairways="i8", boxes="i8", vessels="i8", fixes="i8")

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
    arrival=_numbers_of(Arrival),
    reward=_numbers_of(Reward),
    imperfect="?",
    noisy="?",
    noise="i8",
    imperfections=_numbers_of(Imperfections),
    vessels_seen="i8",
    stray="i8",
    stray_scale="f8",
    slot=SLOT,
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
LANES = record_type(first_vessel="i8", vessels="i8", first_fix="i8", fixes="i8")  # And its traffic.

# Where episodes come from.
RANDOM_MAP, RANDOM_ROUTE, FIXED = range(3)
SOURCE = record_type(kind="i8", place=PLACE, lanes=LANES, start=("f8", 6), goal=("f8", 3))

SHIP = record_type(
    state=("f8", 6),
    measured=("f8", 6),  # The state as the instruments show it.
    goal=("f8", 3),
    goal_cos="f8",
    goal_sin="f8",
    potential="f8",
    steps="i8",
    ended="?",
    fresh="?",  # Python has begun this episode for the coming step of a vector env.
    fairways="i8",  # They lie behind the pieces in the ship's slot.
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
    wind_key="u8",
    episodes="i8",
    strongest_wind="f8",  # `Situation` documents it.
    wind_since="i8",  # The step at which the wind was last set, and the most that it was before.
    strongest_before="f8",
    coming=CONDITIONS,  # Of the next episode.
    lanes=LANES,
    struck="i8",  # The vessel that the last step touched.
    strayed="i8",  # The first vessel that has been outside its allowance.
    truth=TRUTH,
    noise=NOISE,
    plot=PLOT,
)


class Memory(NamedTuple):
    """All of a fleet's arrays."""

    rules: Array  # (1,)
    ships: Array  # (ships,)
    pieces: Array  # Every map's, one after another.
    boxes: Array
    neighbours: Array  # (ships, room): copies of the pieces near each ship.
    seaway: Seaway | None = None  # Without one, kernels are compiled without any code for traffic.


@formula
def map_at(memory: Memory, place: Record) -> Map:
    return Map(
        memory.pieces[place.first_piece : place.first_piece + place.pieces],
        memory.boxes[place.first_box : place.first_box + place.boxes],
    )
