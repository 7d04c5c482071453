"""A user's compiled generator gets the map that it drew."""

import numpy as np
from oracles import BOAT

from ship_env import ShipWindEnv, Task
from ship_env.kernels.compiled import kernel
from ship_env.maps.generators.sheet import Generator, add_circle, add_corner, close_ring, finish

ISLAND = ((300.0, 300.0), (400.0, 300.0), (350.0, 400.0))


@kernel
def draw_an_island_between_rocks(sheet):
    for axis in range(3):
        sheet.plot.start[axis], sheet.plot.goal[axis] = 100.0, 500.0
    add_circle(sheet, 200.0, 450.0, 20.0)
    for x, y in ISLAND:
        add_corner(sheet, x, y)
    close_ring(sheet)
    add_circle(sheet, 700.0, 150.0, 30.0)
    return finish(sheet, 800.0, 600.0)


SKERRIES = Generator(draw_an_island_between_rocks, 800.0, pieces=9)


def test_circles_and_polygons_come_back_at_the_ships_scale():
    task = Task("skerries", "Skerries-v0", f"{__name__}:SKERRIES")
    env = ShipWindEnv(task=task, ship=BOAT)
    env.reset(seed=0)
    first, island, last = env.scenario.obstacles
    circles = [(rock.x, rock.y, rock.radius) for rock in (first, last)]
    np.testing.assert_allclose(circles, BOAT.scale * np.array([(200, 450, 20), (700, 150, 30)]))
    np.testing.assert_allclose(island.outline, BOAT.scale * np.array(ISLAND))
    np.testing.assert_allclose(env.scenario.size, (BOAT.scale * 800, BOAT.scale * 600))
