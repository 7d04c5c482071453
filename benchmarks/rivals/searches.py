"""What tuning tries for each rival on each task, and on which episodes. All are our choices.

Each setting has a list of values, with the first guess in a list of its own. One that is not
listed for a task stays as it is on `wind`, or on the task that it `BUILDS_ON`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from benchmarks.rivals.voyages import Waters


class Search(NamedTuple):
    """`suite` has the episodes in each kind of water, and `behind` those of other policies.

    The barrier filter must serve them too. Those that never arrive can lose only by colliding.
    """

    choices: dict
    suite: Iterable
    behind: tuple = ()


class Stakes(NamedTuple):
    """How a task's episodes are judged, in seconds of voyage.

    Attributes:
        near_miss: the clearance, in metres, below which an episode costs more.
        least_gain: a smaller fall in the mean cost is not worth a move.
        give_up: a candidate is dropped once it is this far behind in its total cost.
        speeding: for each step above the speed limit.
        by_score: an episode costs the points of score that it lacks instead, and nothing else.
    """

    near_miss: float
    least_gain: float
    give_up: float
    speeding: float = 0.25
    by_score: bool = False


STAKES = {
    "wind": Stakes(3.0, 0.3, 4000, speeding=0.0),
    "berth": Stakes(2.0, 1.0, 100),
    "maze": Stakes(3.0, 2.0, 200),
    "traffic": Stakes(30.0, 5.0, 400),
    "imperfect": Stakes(3.0, 1.0, 200),
    **dict.fromkeys(("gale", "failure"), Stakes(0.0, 0.3, 150, by_score=True)),
}

ROUTE = {
    "effort": (0.5, 0.6, 0.75, [0.9], 1.1, 1.4),
    "pace": (0.85, 0.9, [0.95], 0.98),
    "caution": (1.0, 2.5, 5.0, [10.0], 20.0),
    "berth": (14.0, 20.0, [30.0], 45.0, 60.0),
}
FILTER = {
    "margin": (0.25, 0.5, 1.0, [2.0], 4.0),
    "braking": (0.1, 0.2, [0.3], 0.45, 0.6),
    "barrier_time": (0.7, 1.0, 1.4, [2.0], 3.0),
    "doubt": (0.0, 0.1, [0.2], 0.4, 0.7),
}
WIND = {
    "mpc": {
        "margin": (1.5, 2.5, 4.0, [6.0], 9.0, 13.0),
        **ROUTE,
        "thrust_weight": (0.5, 1.5, [3.0], 6.0),
        "velocity_weight": (0.5, 1.5, [3.0], 6.0, 12.0),
        "heading_weight": (15.0, [30.0], 60.0, 120.0),
        "reserve": (0.0, [0.05], 0.15, 0.3),
        "wind_memory": (0.5, 2.0, [5.0], 15.0, 50.0),
        "stage": (1.5, 2.0, [3.0], 4.0),
        "period": (1.0, [2.0], 3.0),
        "iterations": ([1], 2),
    },
    "cbf": {
        **FILTER,
        **ROUTE,
        "look_ahead": (1.0, 2.0, [3.0], 5.0, 8.0),
        "pull": (3.0, 5.0, [8.0], 14.0),
        "response": (0.5, 1.0, [2.0], 4.0),
    },
    "margin": {"margin": (1.0, 2.0, 2.5, [3.0], 3.5, 4.0, 4.5, 5.0, 6.0)},
    "reactive": {
        "berth": (6.0, 9.0, 13.0, [18.0], 24.0, 30.0),
        "persistence": (10.0, 20.0, [40.0], 80.0, 140.0),
        "openness": (0.0, 0.2, [0.5], 1.0, 2.0),
        "boredom": (0.0, 1.0, [3.0], 8.0),
        "sight": (100.0, 140.0, [180.0], 220.0),
        "braking": (0.15, 0.25, [0.4], 0.6),
        "shyness": (8.0, 13.0, [20.0], 30.0, 45.0),
        "push": (0.15, 0.3, [0.6], 1.0),
        "turn": (5.0, 8.0, [12.0], 18.0),
        "response": (0.5, 1.0, [2.0], 4.0),
        "docking": (25.0, 40.0, [60.0], 90.0),
        "pace": (0.8, [0.95], 0.98),
    },
}

# Episodes in each kind of water. On the task itself a rival with the map hardly ever fails, so
# stronger winds and channels are what keep the search from trading all its safety for time.
HARD = {
    Waters("adversarial", width=23): 3,
    Waters("gusty", width=23): 3,
    Waters("adversarial", 1.5, width=30): 3,
    Waters("gusty", 2.0): 12,
    Waters("adversarial", 1.5): 16,
    Waters("adversarial", density=0.3): 12,
    Waters("gusty"): 16,
}


def both_winds(task, count, parts=1, **adversarial):
    """So many episodes in each, in parts, after each of which a candidate can be dropped."""
    waters = Waters("adversarial", task=task, **adversarial), Waters("gusty", task=task)
    return [(each, count // parts) for _ in range(parts) for each in waters]


def imperfect(count, channels=0):
    """So many episodes in each wind. Channels keep a rival with the map from giving up all care."""
    hostile = {"task": "imperfect", "noise": "adversarial"}
    suite = both_winds("imperfect", count, 2, noise="adversarial", density=0.3)
    narrow = [(Waters(wind, width=26, **hostile), channels) for wind in ("adversarial", "gusty")]
    return suite + narrow * bool(channels)


def reckless(task, **more):
    return (("steer-at-the-rocks", Waters("adversarial", task=task, max_steps=300, **more), 8),)


def fixed(**values):
    return {name: ([value],) for name, value in values.items()}


# `vo` has nothing but its course between itself and the shore, so it must be able to keep to that.
FOLLOWER = {
    "effort": (0.2, 0.3, [0.45], 0.6, 0.8, 1.1),
    "look_ahead": (1.0, [2.0], 3.0),
    "pull": (3.0, [5.0], 8.0),
    "caution": (2.5, 5.0, [10.0], 20.0),
    **fixed(fairing=12, response=1.0),
}
CLOSE_MPC = {
    "effort": (0.4, 0.6, [0.9], 1.4),
    "caution": (2.5, 5.0, [10.0], 20.0),
    "heading_weight": (30.0, [60.0], 120.0),
    "stage": (1.5, [2.0], 3.0),
    **fixed(fairing=12),
}
CLOSE_CBF = {
    "braking": (0.1, 0.2, [0.3], 0.45),
    "doubt": (0.0, [0.1], 0.2),
    "effort": (0.45, 0.6, [0.8], 1.1),
    "caution": (2.5, [5.0], 10.0),
    **fixed(fairing=12, look_ahead=2.0, pull=5.0, response=1.0),
}
OPEN_WATER = fixed(astern=1.0, rejoin=100.0)
AMONG_VESSELS = both_winds("traffic", 12, 2, stray="adversarial")
MORE_VESSELS = both_winds("traffic", 24, 2, stray="adversarial")
OBSERVER = {"lead": (0.0, 0.5, [1.0], 1.5), "drift_memory": (1.0, 2.0, [4.0], 10.0, 30.0)}
REAL_SHIP = {
    "mpc": {
        "effort": (0.7, 1.0, [1.4], 2.0, 2.8, 4.0, 6.0),
        "margin": (1.0, 2.5, [4.0], 6.0, 9.0),
        "pace": (0.95, [1.0]),
        "caution": (0.5, [2.5], 10.0),
        "berth": (14.0, [30.0], 60.0),
        "stage": (2.0, [3.0], 4.0, 5.0),
        "heading_weight": (15.0, 30.0, [60.0], 120.0),
        "velocity_weight": (1.5, 3.0, [6.0], 12.0, 24.0),
        "thrust_weight": (0.5, 1.5, [3.0]),
        "lead": (0.0, [1.0]),
    },
    "cbf": {
        "effort": (0.6, [0.8], 1.1, 1.4),
        "braking": (0.45, 0.6, [0.8], 1.0),
        "margin": (0.5, [1.0], 2.0),
        "doubt": (0.0, [0.1], 0.4),
        "barrier_time": (0.5, [1.0], 2.0),
        "pace": (0.95, [1.0]),
        "caution": (0.5, [2.5], 5.0),
        "berth": (14.0, [30.0], 60.0),
        "look_ahead": (1.0, [2.0], 3.0, 5.0),
        "pull": (3.0, [5.0], 8.0, 14.0),
        "response": (0.5, [1.0], 2.0),
    },
    "vo": {
        "effort": (0.6, [0.8], 1.1, 1.4),
        "pace": (0.95, [1.0]),
        "caution": (0.5, 2.5, [5.0], 10.0),
        "look_ahead": (1.0, [2.0], 3.0, 5.0),
        "pull": (3.0, [5.0], 8.0, 14.0),
    },
    "reactive": {
        "braking": (0.25, [0.4], 0.6),
        "pace": (0.5, 0.7, [0.95]),
        "turn": (8.0, [12.0], 18.0),
    },
}

SEARCHES = {
    "wind": {
        "mpc": Search(WIND["mpc"], HARD.items()),
        "cbf": Search(
            WIND["cbf"],
            HARD.items(),
            (
                ("steer-at-the-rocks", Waters("adversarial"), 20),
                ("full-throttle", Waters("adversarial"), 4),
                ("ppo", Waters("adversarial"), 16),
            ),
        ),
        "vo": Search(FOLLOWER | fixed(berth=60.0), both_winds("wind", 10, density=0.3)),
        "margin": Search(
            WIND["margin"],
            [
                (Waters("adversarial", width=27), 3),
                (Waters("adversarial", width=30), 3),
                (Waters("adversarial"), 300),
                (Waters("gusty"), 100),
            ],
        ),
        "reactive": Search(WIND["reactive"], both_winds("wind", 80)),
    },
    "berth": {
        "mpc": Search(CLOSE_MPC | fixed(berth=60.0), both_winds("berth", 10)),
        "cbf": Search(CLOSE_CBF, both_winds("berth", 10), reckless("berth")),
        "vo": Search(FOLLOWER, both_winds("berth", 10)),
        "margin": Search(
            {"margin": (1.5, [2.0], 2.4), **fixed(off_lattice=1)},
            both_winds("berth", 10),
        ),
        "reactive": Search(
            {
                "shyness": (2.0, [4.0], 6.0),
                "push": (0.04, 0.07, [0.1], 0.15),
                "berth": (0.0, [2.0], 5.0),
                "pace": (0.5, [0.7], 0.95),
                **fixed(sight=140.0, response=1.0, docking=40.0, foresight=12.0),
                **fixed(bands=2, recall=150, stalled=0.06, lanes=1),
            },
            both_winds("berth", 16, 2),
        ),
    },
    "maze": {
        "mpc": Search(CLOSE_MPC, both_winds("maze", 6)),
        "cbf": Search(
            {
                "braking": ([0.45], 0.6, 0.8),
                "barrier_time": (1.0, 1.4, [2.0]),
                "margin": ([1.0], 2.0),
                **fixed(doubt=0.1, effort=0.8, caution=5.0, berth=30.0, fairing=12),
                **fixed(look_ahead=2.0, pull=5.0, response=1.0),
            },
            both_winds("maze", 6),
            reckless("maze"),
        ),
        "vo": Search(FOLLOWER | fixed(berth=30.0), both_winds("maze", 6)),
        "margin": Search(
            {"margin": (2.5, [3.5], 4.5), **fixed(off_lattice=1)},
            both_winds("maze", 6),
        ),
        "reactive": Search(
            {
                "persistence": (80.0, [140.0], 240.0),
                "boredom": (3.0, [8.0]),
                "shyness": ([11.0], 13.0),
                **fixed(berth=0.0, sight=140.0, push=0.2, response=1.0, docking=40.0),
                **fixed(foresight=4.0, bands=2, recall=150, stalled=0.06),
            },
            [(Waters("gusty", task="maze"), 12)],
        ),
    },
    "traffic": {
        "mpc": Search(
            {
                "passing": (80.0, [95.0], 115.0, 140.0),
                "stage": (4.0, [6.0], 8.0, 10.0),
                "keep_right": (0.0, [0.5], 1.0),
                "pace": (0.8, [0.9], 0.95),
                **fixed(period=3.0, margin=13.0, heading_weight=120.0),
                **OPEN_WATER,
            },
            AMONG_VESSELS,
        ),
        "cbf": Search(
            {
                "passing": (70.0, [85.0], 100.0, 120.0),
                "horizon": (60.0, [100.0], 160.0, 250.0),
                "keep_right": (0.0, [0.5], 1.0),
                "vessel_time": (3.0, [6.0], 12.0),
                "pace": (0.8, [0.9], 0.95),
                **fixed(margin=4.0),
                **OPEN_WATER,
            },
            AMONG_VESSELS,
        ),
        "vo": Search(
            {
                "duty": (10.0, [20.0], 50.0, 120.0),
                "foresight": (100.0, 200.0, [400.0], 600.0),
                "clinging": (0.0, 8.0, [20.0]),
                "slowing": (1.0, [2.0]),
                **fixed(horizon=100.0, passing=80.0, risk=160.0, urgency=2000.0),
                # With 0.1 it is quicker here, but wavers in front of a vessel that is dead astern.
                **fixed(steadiness=0.3),
                **fixed(fairing=0, response=2.0),
                **OPEN_WATER,
            },
            MORE_VESSELS,
        ),
        "margin": Search({"margin": (1.0, 2.0, [3.5], 6.0, 12.0)}, MORE_VESSELS),
        "reactive": Search(
            {
                "passing": (40.0, 60.0, [80.0], 110.0),
                "horizon": (40.0, 60.0, [100.0], 160.0),
                "shyness": (13.0, [60.0], 150.0),
                "push": (0.6, [1.6]),
                "docking": (40.0, 60.0, [90.0]),
            },
            MORE_VESSELS,
        ),
    },
    "imperfect": {
        "mpc": Search(
            {
                **OBSERVER,
                "margin": (2.5, 4.0, [6.0], 9.0),
                "effort": (0.9, [1.4], 2.0),
                "caution": (2.5, 5.0, [10.0]),
                "pace": (0.9, [0.95], 0.98),
                "berth": (14.0, 20.0, [30.0], 45.0),
                "stage": (2.0, [3.0], 4.0),
            },
            imperfect(12, channels=2),
        ),
        "cbf": Search(
            {
                **OBSERVER,
                "margin": (1.0, 1.5, [2.0], 3.0, 4.0),
                "braking": (0.1, [0.2], 0.3, 0.45, 0.6),
                "barrier_time": (1.4, [2.0], 3.0),
                "effort": (0.8, [1.1], 1.4),
                "berth": (20.0, 30.0, 45.0, [60.0]),
                "pace": (0.9, [0.95], 0.98),
            },
            imperfect(12, channels=2),
            reckless("imperfect", noise="adversarial"),
        ),
        "vo": Search(
            {
                **OBSERVER,
                "effort": (0.6, 0.8, [1.1], 1.4),
                "response": (0.5, [1.0], 2.0),
                "caution": (2.5, 5.0, [10.0], 20.0),
                "pace": (0.9, [0.95], 0.98),
                # With 20 or 30 it is quicker, but ran aground in 2 of 800 validation episodes.
                **fixed(berth=60.0),
            },
            imperfect(50, channels=2),
        ),
        "margin": Search({"margin": (1.0, 2.0, 2.5, 3.0, [3.5], 4.5, 6.0)}, imperfect(80)),
        "reactive": Search(
            {
                **OBSERVER,
                "berth": (9.0, 13.0, 18.0, 24.0, [30.0]),
                "braking": (0.25, [0.4], 0.6),
                "turn": (8.0, [12.0], 18.0),
                "docking": (40.0, 60.0, [90.0]),
                "response": (1.0, [2.0]),
            },
            imperfect(40),
        ),
    },
    **{
        task: {
            name: Search(choices, [(Waters("gusty", task=task), count)] * 4)
            for name, choices in REAL_SHIP.items()
        }
        for task, count in (("gale", 10), ("failure", 15))
    },
}
