"""The baseline's compiled core: it tracks each ship's course, and flags those that need Python."""

from typing import NamedTuple

import numpy as np

from robust_planner.proof.controller import LIMITS, as_triple, thrust_at
from robust_planner.proof.imperfect.law import LAW, MEMORY, command_at
from robust_planner.wrappers.wrapping import as_action, took_action
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, formula, kernel, record_type
from ship_env.physics.dynamics import Triple, as_state, store_state
from ship_env.simulation.bridge import thrust_of
from ship_env.simulation.episode import clip_action

WINDOW = 128  # Steps of a course that are held at once, so that memory does not follow its length.
SAME_ACTION = 1e-6  # Rescaling an action there and back in float32 changes it by less.

TRACK = record_type(
    episode="i8",
    state=("f8", 6),  # The ship's, when it was last seen.
    action=("f8", 3),  # The baseline's, for that state.
    step="i8",  # Along the course.
    first="i8",  # The step at which the window begins.
    steps="i8",  # In the window, or -1 where there is no motion to track.
    due="i8",  # The step at which the window or the course must be renewed.
    last="i8",  # The course's last step.
    wind="f8",  # The strongest that the episode allows.
    strayed="i8",  # The first vessel that has left its allowance, or -1.
    clock="i8",  # The episode's step, when the ship was last seen.
    timed="?",  # Its courses hold for one time only, as among other vessels.
    imperfect="?",  # The env's ship. Its steps are then checked by its thrust, and not its state.
    left="f8",  # The share of the gap between its thrust and command that a step leaves.
    thrust=("f8", 3),  # These two as when it was last seen.
    moves="i8",
    memory=("f8", MEMORY),  # An imperfect ship's law's, at this step and at the next.
    next_memory=("f8", MEMORY),
    on_course="?",
    flagged="?",
    asked="?",  # The action has been handed out since the last step.
    given=("f8", 3),  # To the last step.
    own="?",  # That was the baseline's, or a repeat of it.
    repeated="?",
)


class Tracks(NamedTuple):
    """Each has a row for every ship."""

    limits: Array  # Those of its course's certificate.
    laws: Array  # Likewise.
    tracks: Array
    states: Floats  # (ships, WINDOW + 1, 6)
    thrusts: Floats  # (ships, WINDOW, 3)
    actions: Array  # float32


def make_tracks(ships: int) -> Tracks:
    windows = np.zeros((ships, WINDOW + 1, 6)), np.zeros((ships, WINDOW, 3))
    records = np.zeros(ships, LIMITS), np.zeros(ships, LAW), np.zeros(ships, TRACK)
    return Tracks(*records, *windows, np.zeros((ships, 3), np.float32))


@kernel
def aim(fleet: Tracks, index: int) -> None:
    """Work out the ship's action, for the state in which it was last seen."""
    limits, track, action = fleet.limits[index], fleet.tracks[index], fleet.actions[index]
    if track.steps >= 0:
        states, thrusts = fleet.states[index], fleet.thrusts[index, : track.steps]
        law, step, state = fleet.laws[index], track.step - track.first, as_state(track.state)
        if law.in_force:
            thrust, memory = command_at(law, (states, thrusts), step, state, track.memory)
            store_state(track.next_memory, memory)
        else:
            thrust = thrust_at(limits, states, thrusts, step, state)
        track.action[0], track.action[1], track.action[2] = as_action(limits, thrust)
    action[0], action[1], action[2] = as_triple(track.action)


@kernel
def survey(fleet: Tracks, ships: Array, moves: Array, stepped: bool, asked: bool) -> int:
    """Catch up with the env. Returns how many ships are flagged.

    Args:
        moves: the bridge's.
        stepped: the env has taken a step since the last call.
        asked: the actions are about to be handed out, so every ship needs a course.
    """
    flagged = 0
    for index in range(len(ships)):
        ship, track = ships[index], fleet.tracks[index]
        state, before = as_state(ship.measured), as_state(track.state)
        if track.episode != ship.episodes:
            track.on_course, track.flagged = False, True
        elif track.on_course:
            if stepped:
                track.step += 1
                track.on_course = took_action(fleet.limits[index], track, ship)
                track.thrust[0], track.thrust[1], track.thrust[2] = thrust_of(ship)
                store_state(track.memory, as_state(track.next_memory))
                store_state(track.state, state)
                aim(fleet, index)
            else:
                track.on_course = state == before
            track.clock += stepped
            track.on_course &= not (track.timed or track.imperfect) or track.clock == ship.steps
            track.on_course &= not track.imperfect or track.moves == moves[index]
            track.flagged |= not track.on_course or track.step >= track.due
        else:
            track.flagged |= asked
        if ship.strongest_wind != track.wind or ship.strayed != track.strayed:
            track.wind, track.strayed, track.flagged = ship.strongest_wind, ship.strayed, True
        track.asked |= asked
        flagged += track.flagged
    return flagged


@formula
def is_round(action: Triple) -> bool:
    """Whether each thrust is none or full, which another policy may well choose too."""
    return bool(action[0] % 1 == 0 and action[1] % 1 == 0 and action[2] % 1 == 0)


@formula
def _is_offered(track: Record, action: Triple) -> bool:
    near = bool(track.asked)
    for axis in range(3):
        near &= abs(action[axis] - track.action[axis]) <= SAME_ACTION
    return near


@kernel
def find_repeats(tracks: Array, actions: Floats, applied: Array) -> int:
    """Before a step: mark and count the ships that are given an old action of the baseline's
    again. `applied` becomes the actions as the env will read them."""
    repeats = 0
    for index in range(len(tracks)):
        track, action = tracks[index], clip_action(as_triple(actions[index]))
        offered = _is_offered(track, action)
        again = track.own and action == as_triple(track.given)
        track.repeated = again and not offered and not (track.asked and is_round(action))
        track.own, track.asked = offered or track.repeated, False
        track.given[0], track.given[1], track.given[2] = action
        applied[index, 0], applied[index, 1], applied[index, 2] = action
        repeats += track.repeated
    return repeats
