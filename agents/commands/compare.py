"""`shipwind compare`."""

from typing import Literal

from rich.console import Console
from rich.text import Text

from ..comparison.folder import REPORT
from ..comparison.reports.tables import decision_sections
from ..comparison.reports.terminal import UNWRAPPED, print_sections, print_tables
from ..comparison.run import PolicyError, Results, compare
from ._flags import MANY_WORLDS, Flags, Options, conditions_of
from ._progress import Meter

_POLICIES = """baseline, baseline-refined, baseline-sensing, baseline-radar, no-tube; mpc, cbf (add
@all for each from cautious to bold), vo, margin, reactive; ppo, ppo-raw, sac, ppo-shielded and the
constrained learners (the task's own agents: add @all for every training seed, or write wind/ppo for
another task's); hold-course, random, full-throttle, steer-at-the-rocks; an SB3 .zip or agent .npz;
one method's checkpoints, as mine=runs/{task}/{seed}/model.pt; or your own function or
shipwind.Driver, as file.py:NAME or module:NAME. Add +shield or +cbf to run one behind that filter,
+unshielded to take an agent's shield off, +hold8 to keep each action for 8 steps, +raw to an SB3
model that was not normalised, and NAME= in front to name it."""
_RUN = Flags(
    "compare",
    "Who runs, on which seeds, and where.",
    compare,
    (
        *("policies", "loader", "hold", "episodes", "seed", "split", "out", "resume"),
        *("workers", "scheduler", "episode_timeout", "safe_distance"),
    ),
    kinds={"policies": tuple[str, ...], "split": Literal["test", "validation"]},
    helps={"policies": _POLICIES},
)
FLAGS = _RUN, *MANY_WORLDS


def run(options: Options) -> None:
    """Run policies on the same episodes, and report how they did.

    Episodes are saved as they finish. The same command with --resume goes on from them, and
    adding, mending or dropping a policy then runs only what has changed.
    """
    conditions, meter = conditions_of(options), Meter("episodes")
    try:
        with meter.bar:
            results = compare(
                **options["compare"], conditions=conditions, progress=meter.show, notify=meter.say
            )
    except PolicyError as error:
        if error.results is not None:
            _print(error.results)
        raise
    _print(results)


def _print(results: Results) -> None:
    console = Console(width=None if Console().is_terminal else UNWRAPPED)
    print_tables(results.summary, console)
    print_sections(decision_sections(results.summary, results.timings), "Decisions in", console)
    where = f"\nThe report is {results.folder / REPORT}, with every table. Its files are beside it."
    console.print(Text(where), soft_wrap=True)
