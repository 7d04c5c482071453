"""A user's compiled generator gets the map that it drew."""

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from oracles import BOAT

from ship_env import InputError, Scenario, ScenarioError, ShipWindEnv, Task
from ship_env.kernels.compiled import kernel
from ship_env.maps.generators.sheet import (
    Generator,
    add_circle,
    add_corner,
    add_fix,
    add_vessel,
    close_ring,
    finish,
)
from ship_env.simulation.bridge import map_of
from ship_env.simulation.records import traffic_of
from ship_env.vector import ShipWindVectorEnv

# A generator that follows a script, so that one compiled kernel can draw every odd thing. The
# script's number comes in by `density`.
CORNER, CLOSE, HOLE, CIRCLE, VESSEL, FIX, FINISH, START, GIVE_UP = range(9)
ROCK, HULL = (CIRCLE, 600, 100, 20), (VESSEL, 60, 12, 5)
TRACK = (FIX, 0, 700, 500, 0), (FIX, 100, 750, 500, 0.5)
END = (FINISH, 800, 600)


def ring(*corners, end=CLOSE):
    return *((CORNER, *corner) for corner in corners), (end,)


A, B, C = (200, 200), (300, 200), (300, 300)
LAST = ring((500, 400), (600, 400), (550, 500))
LOSSLESS = {
    "closed by its first corner": [*ring(A, B, C, A), *LAST, END],
    "its first corner twice": [*ring(A, A, B, B, C), *LAST, END],
    "through its first corner": [*ring(A, B, C, A, (150, 150), (100, 200)), *LAST, END],
    "a hole": [*ring(A, B, C), *ring((280, 220), (290, 220), (290, 240), end=HOLE), *LAST, END],
    "two from one corner": [*ring(A, B, C), *ring(A, (150, 150), (100, 200)), *LAST, END],
    "between rocks": [(CIRCLE, 200, 450, 20), *LAST, ROCK, END],
    "an empty ring": [ROCK, *ring(), *LAST, END],
    "drawn after finish": [ROCK, END, *LAST],
    "vessels": [*LAST, HULL, *TRACK, HULL, *TRACK, END],
}
REFUSED = {
    "one corner": ([*ring(A), *LAST, END], "fewer than 3"),
    "two corners": ([*ring(A, B), *LAST, END], "fewer than 3"),
    "two corners, twice": ([*ring(A, B, A, B), *LAST, END], "fewer than 3"),
    "not closed": ([*LAST, *ring(A, B, C)[:-1], END], "without close_ring"),
    "a circle in a ring": ([(CORNER, *A), ROCK, *LAST, END], "without close_ring"),
    "no radius": ([(CIRCLE, 600, 100, 0), END], "no radius"),
    "negative radius": ([(CIRCLE, 600, 100, -5), END], "radius is not above 0"),
    "a hole first": ([*ring(A, B, C, end=HOLE), END], "hole"),
    "a hole in a circle": ([ROCK, *ring(A, B, C, end=HOLE), END], "hole"),
    "NaN": ([*ring(A, B, (np.nan, 300)), END], "not finite"),
    "infinite": ([(CIRCLE, 600, 100, np.inf), END], "not finite"),
    "no finish": ([ROCK], "must end with finish"),
    "no width": ([(FINISH, 0, 600)], "must end with finish"),
    "overfull": ([*[ROCK] * 13, END], "has room for"),
    "never usable": ([(GIVE_UP,)], "returned False"),
    "start ashore": ([ROCK, (START, 600, 100), END], "on land"),
    "start NaN": ([(START, np.nan, 100), END], "not finite"),
    "no track": ([HULL, END], "at least twice"),
    "one fix": ([HULL, TRACK[0], END], "at least twice"),
    "a fix first": ([TRACK[0], HULL, *TRACK, END], "add_vessel and then"),
    "times that fall": ([HULL, *TRACK[::-1], END], "times that rise"),
    "too beamy": ([(VESSEL, 10, 12, 0), *TRACK, END], "beam <= length"),
    "negative deviation": ([(VESSEL, 60, 12, -1), *TRACK, END], "deviation >= 0"),
    "NaN fix": ([HULL, TRACK[0], (FIX, 9, np.nan, 0, 0), END], "not finite"),
    "the long way round": ([HULL, TRACK[0], (FIX, 99, 700, 500, 3.2), END], "π or more"),
}
_SCRIPTS = LOSSLESS | {name: script for name, (script, _) in REFUSED.items()}
ROWS = np.array(
    [
        (number, *row, 0, 0, 0, 0)[:6]
        for number, script in enumerate(_SCRIPTS.values())
        for row in script
    ]
)


@kernel
def draw_by_script(sheet):
    for axis in range(3):
        sheet.plot.start[axis], sheet.plot.goal[axis] = 60.0, 500.0
    for row in ROWS:
        kind, a, b, c, d = row[1], row[2], row[3], row[4], row[5]
        if row[0] != round(sheet.plot.density * 1000):
            continue
        if kind == CORNER:
            add_corner(sheet, a, b)
        elif kind in (CLOSE, HOLE):
            close_ring(sheet, kind == HOLE)
        elif kind == CIRCLE:
            add_circle(sheet, a, b, c)
        elif kind == VESSEL:
            add_vessel(sheet, a, b, c)
        elif kind == FIX:
            add_fix(sheet, a, b, c, d)
        elif kind == FINISH:
            finish(sheet, a, b)
        elif kind == START:
            sheet.plot.start[0], sheet.plot.start[1] = a, b
        else:
            return False
    return True


SCRIPTED = Generator(draw_by_script, 800.0, pieces=16, vessels=2, fixes=5)
TASK = Task("scripted", "Scripted-v0", f"{__name__}:SCRIPTED", vessels_seen=1)


def density_for(name):
    return list(_SCRIPTS).index(name) / 1000


def test_circles_and_polygons_come_back_at_the_ships_scale():
    env = ShipWindEnv(task=TASK, ship=BOAT, density=density_for("between rocks"))
    env.reset(seed=0)
    first, island, last = env.scenario.obstacles
    circles = [(rock.x, rock.y, rock.radius) for rock in (first, last)]
    np.testing.assert_allclose(circles, BOAT.scale * np.array([(200, 450, 20), (600, 100, 20)]))
    np.testing.assert_allclose(island.outline, BOAT.scale * np.array(LAST[:3])[:, 1:])
    np.testing.assert_allclose(env.scenario.size, (BOAT.scale * 800, BOAT.scale * 600))


def segments(pieces):
    """A repeated corner is a piece of no length, and adds nothing to the edges that meet there."""
    return sorted(row[:6] for row in pieces.tolist() if row[:2] != row[2:4] or row[4])


@pytest.mark.parametrize("name", LOSSLESS)
def test_the_scenario_is_exactly_what_the_env_collides_with(name):
    envs = ShipWindVectorEnv(2, task=TASK, density=density_for(name))
    envs.reset(seed=0)
    view = envs.bridge.situation
    ship = view.ships.view(np.recarray)[1]
    own = *map_of(view, ship), *traffic_of(view.seaway, ship)
    for scenario in (envs.bridge.scenario(1), envs.bridge.next_scenario(1)):
        held = *scenario.map, *scenario.tracks
        assert all(map(np.array_equal, held, own))
        assert not any(map(np.shares_memory, held, own))
        saved = Scenario.from_dict(scenario.to_dict())
        assert segments(saved.map.pieces) == segments(own[0])
        assert all(map(np.array_equal, saved.tracks, own[2:]))
        near_the_last_island = 550, 380, 0
        assert scenario.clearance(near_the_last_island) == pytest.approx(20 - 9.4)


@pytest.mark.parametrize("name", REFUSED)
def test_a_flawed_drawing_is_refused_before_a_ship_sails_in_it(name):
    env, message = ShipWindEnv(task=TASK, density=0.0), REFUSED[name][1]
    env.reset(seed=0)
    with pytest.raises(ScenarioError, match=message):
        env.reset(options={"density": density_for(name)})
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(3))
    env.reset()
    assert len(env.scenario.obstacles) == 2


def test_an_autoreset_refuses_it_too():
    envs = ShipWindVectorEnv(40, task=TASK, density=0.0, max_episode_steps=1, threads=2)
    envs.reset(seed=0)
    envs.step(np.zeros((40, 3)))
    envs.set_attr("density", density_for("two corners"), [39])
    with pytest.raises(ScenarioError, match="fewer than 3"):
        envs.bridge.next_scenario(39)
    with pytest.raises(ScenarioError, match="fewer than 3"):
        envs.step(np.zeros((40, 3)))


NO_ROOM = Generator(draw_by_script, 800.0, pieces=3)


def test_a_generator_needs_room_for_the_maps_edges():
    with pytest.raises(InputError, match="pieces must be a whole number of at least 4"):
        ShipWindEnv(task=Task("none", "None-v0", f"{__name__}:NO_ROOM"))
