"""The interlock: once a certifying wrapper has claimed an episode, the env takes only the steps
that the wrapper authorises, and refuses any other before the ship moves.

`claim_episode` and `authorise` are the only writes that a controller may make to a ship's record.
Of nested wrappers, the one with the highest rank decides. A new episode is unclaimed.
"""

from ship_env.arrays import Array, Floats
from ship_env.errors import UnauthorisedStep
from ship_env.kernels.compiled import formula, kernel
from ship_env.physics.dynamics import Triple, clip
from ship_env.simulation.records import ShipRecord

_ROUNDING = 2.0**-25  # Of a value within ±1 to float32.
_REFUSAL = (
    "This step is not the one that the SafetyShield or CertifiedBaseline around this env "
    "authorised. Either a wrapper between them and the env repeats, changes or delays actions or "
    "moves the ship, or the env was stepped directly. Put such wrappers outside, and step the "
    "outermost wrapper. Resetting the env itself frees it."
)


@formula
def claim_episode(ship: ShipRecord, rank: int) -> None:
    """Require a permit for each further step, and withdraw an open one of this rank or less."""
    permit = ship.permit
    if permit.episode != ship.episodes or rank >= permit.rank:
        permit.episode, permit.rank, permit.step = ship.episodes, rank, -1


@formula
def authorise(ship: ShipRecord, rank: int, action: Triple | Floats) -> None:
    """Claim the episode, and unless a higher rank holds it, permit this action from this state."""
    claim_episode(ship, rank)
    permit = ship.permit
    if rank >= permit.rank:
        permit.step, permit.moves = ship.steps, ship.moves
        for axis in range(3):
            permit.action[axis] = clip(action[axis])


@formula
def check_permit(ship: ShipRecord, action: Triple | Floats) -> None:
    permit = ship.permit
    if permit.episode == ship.episodes:
        permitted = permit.step == ship.steps and permit.moves == ship.moves
        for axis in range(3):
            permitted &= abs(clip(action[axis]) - permit.action[axis]) <= _ROUNDING
        if not permitted:
            raise UnauthorisedStep(_REFUSAL)


@formula
def is_due(ship: ShipRecord) -> bool:
    """Whether the coming step moves the ship. It may be reset instead, or sit out a hold."""
    return not (ship.ended or ship.idle)


@kernel
def check_permits(ships: Array, actions: Floats) -> None:
    """For every ship that `is_due`. `actions` has shape (ships, 3)."""
    for index in range(len(ships)):
        if is_due(ships[index]):
            check_permit(ships[index], actions[index])
