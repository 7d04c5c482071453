"""For every ship of an env: its action, and whether it still holds its fallback after the step."""

from robust_planner.proof.controller import as_triple
from robust_planner.wrappers.evasion import Waters
from robust_planner.wrappers.forecast import Shipping, shipping_of
from robust_planner.wrappers.shielding.actions import is_covered, safe_action, start_afresh
from robust_planner.wrappers.shielding.fallbacks import EVERY, MET, USUAL
from robust_planner.wrappers.shielding.guards import Guards
from robust_planner.wrappers.wrapping import took_action
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, as_int, claim, formula, kernel
from ship_env.physics.dynamics import as_state, store_state
from ship_env.simulation.bridge import Seaway, Situation, map_of, thrust_of
from ship_env.simulation.episode import clip_action


@formula
def _note_assumptions(guard: Record, ship: Record, shipping: Shipping | None) -> None:
    guard.wind = ship.strongest_wind
    if shipping is not None:
        guard.strayed = ship.strayed
    guard.certified &= is_covered(guard)


@formula
def _note_seen(guard: Record, ship: Record, moves: int) -> None:
    guard.episode, guard.clock, guard.moves = ship.episodes, ship.steps, moves
    store_state(guard.state, as_state(ship.measured))
    guard.thrust[0], guard.thrust[1], guard.thrust[2] = thrust_of(ship)


@formula
def _counts_agree(
    guard: Record, ship: Record, shipping: Shipping | None, moves: int, steps: int
) -> bool:
    """Whether the ship has taken just so many steps since it was seen, where that matters.

    Among vessels, a fallback holds only at the times for which it was checked. An imperfect ship's
    measured state could hide a step, or that it was moved.
    """
    on_time = bool(ship.steps == guard.clock + steps)
    if guard.imperfect:
        return on_time and bool(moves == guard.moves)
    return shipping is None or on_time


@formula
def _choose_for(
    shield: Guards,
    situation: Situation,
    index: int,
    shipping: Shipping | None,
    moves: int,
    row: Floats,
) -> None:
    ship, guard = situation.ships[index], shield.guards[index]
    guard.intervened = False
    if ship.ended:
        guard.action[0] = guard.action[1] = guard.action[2] = 0.0
        return
    world = map_of(situation, ship)
    _note_assumptions(guard, ship, shipping)
    as_seen = guard.episode == ship.episodes and as_state(ship.measured) == as_state(guard.state)
    if not (as_seen and _counts_agree(guard, ship, shipping, moves, 0)):
        _note_seen(guard, ship, moves)
        start_afresh(shield, index, world, shipping, as_int(EVERY))
    asked = clip_action(as_triple(row))
    waters = Waters(world, guard.radius, as_triple(ship.load))
    safe = safe_action(shield, index, waters, shipping, asked)
    guard.action[0], guard.action[1], guard.action[2] = safe
    if safe != asked:
        guard.intervened = True
        row[0], row[1], row[2] = safe


@formula
def _review_one(
    shield: Guards,
    situation: Situation,
    index: int,
    shipping: Shipping | None,
    moves: int,
    stepped: bool,
) -> None:
    ship, guard = situation.ships[index], shield.guards[index]
    _note_assumptions(guard, ship, shipping)
    guard.stranded, begun = False, guard.episode != ship.episodes
    if not (begun or stepped):
        return
    as_ordered = (
        not begun
        and took_action(shield.limits[guard.tube], guard, ship)
        and _counts_agree(guard, ship, shipping, moves, 1)
    )
    if as_ordered and guard.certified:
        guard.step = min(guard.step + 1, guard.steps)
        store_state(guard.memory, as_state(guard.next_memory))
    guard.certified &= as_ordered
    _note_seen(guard, ship, moves)
    # After a collision, the ship may be on the wrong side of a wall.
    if begun or (as_ordered and not (guard.certified or ship.ended)):
        effort = EVERY if begun else USUAL
        outcome = start_afresh(shield, index, map_of(situation, ship), shipping, effort)
        guard.stranded = begun and outcome == MET


@kernel
def choose(
    shield: Guards, situation: Situation, moves: Array, actions: Floats, counter: Array
) -> None:
    """Before a step: replace each unsafe row of `actions`.

    Args:
        moves: the bridge's.
        counter: shared by all threads, from 0.
    """
    index = claim(counter, 1)
    while index < len(actions):
        _choose_for(shield, situation, index, None, moves[index], actions[index])
        index = claim(counter, 1)


@kernel
def review(shield: Guards, situation: Situation, moves: Array, stepped: bool) -> int:
    """After a step or a reset: move along each fallback, or look for one where none is held.

    Returns how many ships are stranded.
    """
    for index in range(len(situation.ships)):
        _review_one(shield, situation, index, None, moves[index], stepped)
    return 0


@formula
def _shipping(shield: Guards, situation: Situation, index: int) -> Shipping:
    seaway: Seaway = situation.seaway  # type: ignore[assignment]
    return shipping_of(seaway, index, situation.ships[index], shield.limits[0].time_step)


@kernel
def choose_in_traffic(
    shield: Guards, situation: Situation, moves: Array, actions: Floats, counter: Array
) -> None:
    """`choose`, where the situation has a seaway."""
    index = claim(counter, 1)
    while index < len(actions):
        shipping = _shipping(shield, situation, index)
        _choose_for(shield, situation, index, shipping, moves[index], actions[index])
        index = claim(counter, 1)


@kernel
def review_in_traffic(shield: Guards, situation: Situation, moves: Array, stepped: bool) -> int:
    """`review`, where the situation has a seaway."""
    stranded = 0
    for index in range(len(situation.ships)):
        shipping = _shipping(shield, situation, index)
        _review_one(shield, situation, index, shipping, moves[index], stepped)
        stranded += shield.guards[index].stranded
    return stranded
