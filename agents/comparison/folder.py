"""A comparison's folder, which grows as episodes finish. No earlier result is overwritten.

The settings in its run.json cover all that a row depends on, but for what a user's own code reads
as it runs. A run takes what rows it may from earlier runs of the same conditions, policy by policy.
Those are the other folders of its name under results/, or the folders under `earlier/` in one that
the user named, to which a result is moved when another takes its place.
"""

import contextlib
import functools
import importlib.metadata
import json
import os
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import NoneType
from typing import Any

from ship_env.errors import FileFormatError, InputError, show
from ship_env.physics.wind import is_measured
from ship_env.storage import check_format, naming, parse_json, read_text, write_json, write_text
from ship_env.tasks.wind import WIND

from ..conditions import Condition, Input, World, content_digest
from ..curves import Curve
from ..locking import locked
from ..policies.learners import SHIPPED
from ..policies.loading import DESIGNED, UNSTATED, Policy
from ..policies.names import unmodified
from ..policies.sb3_models import Sb3Model
from ..policies.serialisation import digest, product_digest
from ..seeds import TEST_SEEDS
from . import rows
from .rows import EpisodeRows, Failure, Group, Key, group_of, grouped
from .trials import Lineup

KIND, FORMAT = "comparison", 3  # The format is that of every file in the folder.
RUN, SUMMARY, REPORT = "run.json", "summary.json", "report.html"
TABLE, DECISION_TABLE, MARKDOWN = "table.tex", "decisions.tex", "table.md"
APPENDIX, CURVES = "appendix.tex", "curves.json"
_PLOTS = (
    *("score-collisions", "outcomes", "training"),
    *(f"{y}-{x}" for y in ("score", "collisions") for x in ("wind", "density")),
    *("time-safety", "voyage-times"),  # Only earlier releases drew these.
)
_TABLES = (TABLE, APPENDIX, DECISION_TABLE, MARKDOWN)
_FILES = (rows.EPISODES, rows.DECISIONS, rows.ENCOUNTERS, SUMMARY, CURVES, *_TABLES, REPORT)
_PICTURES = tuple(f"{name}.{suffix}" for name in _PLOTS for suffix in ("png", "pdf"))
_EARLIER = "earlier"
MOST_EPISODES = 10_000_000  # In all. Our choice: their rows are held in memory.
_LIBRARIES = "shipwind gymnasium numpy numba scipy casadi stable-baselines3 torch"
FAILURE = dict(list(Failure.__annotations__.items())[:-2])  # The fields that are stored.
# What a reader of run.json relies on. A tuple lists choices.
_SHAPE = {
    "settings": {
        **dict.fromkeys(("first_seed", "episodes", "max_steps"), int),
        "split": str,
        "cost_budget": float | None,
        "scenario": (NoneType, {"name": str}),
        "tasks": [{"name": str, "id": str, "summary": str}],
        "conditions": [
            {"task": str, "wind": str, "wind_scale": float, "density": float | None}
            | {"max_steps": int, "has_vessels": bool, "cases": [{"name": str}]}
            | {"beaufort": int | None, "unfit": [{"name": str, "reason": str}]}
        ],
        "policies": [
            {"name": str, "learner": str | None, "sees": str, "shielded": bool, "help": str}
        ],
    },
    "versions": dict,
    "sources": list,
    "notes": [str],
    "failures": [FAILURE],
}
_OLDER_RULES = (
    "An earlier version judged these encounters. It took reciprocal courses at any bearing as "
    "head-on, judged vessels at any distance, and let a voyage that collided or never arrived keep "
    "a rule. Run the comparison again for today's measures."
)


def describe_run(
    lineup: Lineup, policies: Sequence[Policy], seeds: range, safe_distance: float
) -> dict[str, Any]:
    worlds = list(lineup.worlds.values())
    cases = {world.case.name: world.case for world in worlds if world.case is not None}
    repeats = _repeats(cases) if len(cases) > 1 else {}
    whole = {
        "name": next(iter(cases)) if len(cases) == 1 else f"{len(cases)} cases",
        "digest": _joined([case.digest for case in cases.values()]),
    }
    tasks, constrained = {w.task.name: w.task for w in worlds}, worlds[0].settings.constrained
    ships = dict.fromkeys(world.settings.ship for world in worlds)
    groups = grouped(worlds, lambda each: each.condition).values()
    settings = {
        "version": importlib.metadata.version("shipwind"),
        "code": product_digest(),
        "split": "test" if seeds[0] in TEST_SEEDS else "validation",
        "first_seed": seeds[0],
        "episodes": len(seeds),
        "tasks": [
            {"name": name, "id": task.value.safe_id if constrained else task.value.id}
            | {"summary": task.value.summary, "digest": task.digest}
            for name, task in tasks.items()
        ],
        "scenario": whole if cases else None,
        "ship": {"digest": _joined([content_digest(ship) for ship in ships])},
        "max_steps": max(world.max_steps for world in worlds),
        "cost_budget": worlds[0].settings.cost_budget,
        "safe_distance": safe_distance if any(each.may_meet_vessels for each in worlds) else None,
        "conditions": [_condition(group, repeats, lineup) for group in groups],
        "policies": [_policy(policy, lineup.fitted[policy.name]) for policy in policies],
    }
    sources = [{"policy": policy.name, "source": policy.source} for policy in policies]
    notes = [*dict.fromkeys(_world_notes(worlds)), *_policy_notes(policies, lineup)]
    if repeats:
        pairs = ", ".join(f"{name} is {first}" for name, first in repeats.items())
        notes.append(
            f"Only {len(cases) - len(repeats)} of the {len(cases)} cases are distinct: {pairs}. "
            "The tables that pool the cases count each repeat again."
        )
    about = {"versions": _versions(), "sources": sources, "notes": notes, "failures": []}
    return {"kind": KIND, "format": FORMAT, "settings": settings} | about


def _repeats(cases: Mapping[str, Input[Any]]) -> dict[str, str]:
    """The earlier case that a case repeats, but for its name and the order of its vessels."""
    firsts: dict[str, str] = {}
    repeats = {}
    for name, case in cases.items():
        content = case.value.to_dict()
        content |= {"name": "", "traffic": sorted(map(json.dumps, content.get("traffic", ())))}
        if (first := firsts.setdefault(digest(json.dumps(content).encode()), name)) != name:
            repeats[name] = first
    return repeats


def _joined(digests: list[str]) -> str:
    return digests[0] if len(set(digests)) == 1 else digest(*map(str.encode, digests))


def _condition(group: list[World], repeats: dict[str, str], lineup: Lineup) -> dict[str, Any]:
    """`group` holds a world for each case, or the one for random maps."""
    world = group[0]
    unfit = lineup.unfit[world.condition]
    cases = [
        {"name": each.case.name, "digest": each.case.digest, "max_steps": each.max_steps}
        | ({"traffic": each.traffic.digest} if each.traffic else {})
        | ({"same_as": repeats[each.case.name]} if each.case.name in repeats else {})
        for each in group
        if each.case is not None
    ]
    return (
        world.condition._asdict()
        | {"digest": world.wind.digest, "max_steps": max(each.max_steps for each in group)}
        | world.extras
        | ({"measured": True} if is_measured(world.wind.value) else {})
        | {"has_vessels": any(each.may_meet_vessels for each in group), "cases": cases}
        | {"user_code": any(each.has_user_code for each in group)}
        | {"unfit": [{"name": name, "reason": reason} for name, reason in unfit.items()]}
    )


def _policy(policy: Policy, fitted: dict[str, Policy]) -> dict[str, Any]:
    holds = {task: each.hold for task, each in fitted.items()}
    helps = {each.help or UNSTATED * bool(policy.learner) for each in fitted.values()}
    entry = {
        "name": policy.name,
        "learner": policy.learner,
        "sees": policy.driver.sees,
        "shielded": policy.shielded,
        "help": " or ".join(sorted(helps - {""})),
        "user_code": policy.is_user_code,
        "digest": _joined([each.digest for each in fitted.values()] or [policy.digest]),
    }
    entry |= {"filtered": True} if policy.filtered else {}
    if len(set(holds.values())) > 1:
        return entry | {"holds": holds}
    hold = max(holds.values(), default=1)
    return entry | ({"hold": hold} if hold > 1 else {})


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES.split():
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return versions


def _policy_notes(policies: Sequence[Policy], lineup: Lineup) -> Iterator[str]:
    """Whose hold is not known, which file is which seed, and how long each learner was trained."""
    for each in policies:
        is_silent = isinstance(each.driver, Sb3Model) and each.driver.hold is None
        if is_silent and not (each.is_held or each.curve):
            yield (
                f"{each.name} was trained on ShipWindVecEnv, and its file does not record the "
                "hold. It acts at every step here. If it held its actions, give --hold."
            )
    if numbered := [each for each in policies if each.learner and each.source and not each.seed]:
        sources = ", ".join(f"{policy.name} is {policy.source}" for policy in numbered)
        yield f"Training seeds are numbered in the order given: {sources}."
    groups: dict[str, dict[str, None]] = {}
    for policy in (policy for own in lineup.fitted.values() for policy in own.values()):
        if policy.curve is not None and len(policy.curve.decisions):
            words = f"Trained for {float(f'{policy.curve.decisions[-1]:.2g}'):,.0f} decisions"
        elif policy.loader is not None and policy.hold == 1 and not policy.is_held:
            words = "Acts at every step, since no curve beside it, loader or --hold gives a hold"
        else:
            continue
        groups.setdefault(words, {})[policy.learner or policy.name] = None
    yield from (f"{words}: {', '.join(names)}." for words, names in groups.items())


def _world_notes(worlds: Sequence[World]) -> Iterator[str]:
    for world in worlds:
        wind, settings = world.wind.value, world.settings
        if hasattr(wind, "describe"):
            yield wind.describe(settings.ship, settings.wind_scale)
        if hasattr(settings.traffic, "describe"):
            yield settings.traffic.describe()
        if _leaves_nothing_to_chance(world):
            yield (
                f"With one route and the wind {world.wind.name!r}, every seed gives a "
                "deterministic policy the same episode, so its intervals and tests mean nothing."
            )


def _leaves_nothing_to_chance(world: World) -> bool:
    settings, scenario = world.settings, world.settings.scenario
    if scenario is None or scenario.start is None or settings.traffic is not None:
        return False
    faults = settings.imperfections
    strays = settings.stray == "random" and settings.stray_scale > 0
    drawn = (
        faults.current and settings.current is None,
        faults.model_error,
        settings.forecast,
        settings.thruster_failure == "random",
        faults.noisy and settings.noise == "random",
        strays and any(vessel.deviation for vessel in scenario.traffic),
    )
    has_start = world.wind.source is not None and "start" in world.wind.source.arguments
    return (world.wind.value in ("none", "adversarial") or has_start) and not any(drawn)


def read_run(folder: Path) -> dict[str, Any]:
    """The content of a run.json of any format, in the newest."""
    with naming(folder / RUN):
        run = parse_json(read_text(folder / RUN))
        if not isinstance(run, dict) or run.get("kind") != KIND:
            raise FileFormatError(f"This is not a ShipWind {KIND} file.")
        check_format(KIND, run, FORMAT)
        with contextlib.suppress(LookupError, TypeError, AttributeError):
            _migrate(run)
            cases = sum(len(each["cases"]) or 1 for each, _ in groups_of(run["settings"]).values())
            if _fits(run, _SHAPE) and 0 < cases * run["settings"]["episodes"] <= MOST_EPISODES:
                return run
        raise FileFormatError(f"The {KIND} file is damaged.")


def _migrate(run: dict[str, Any]) -> None:
    version, settings = run.get("format", 1), run["settings"]
    if version < 2:  # It had one task, and at most one case.
        settings["tasks"] = [{"name": WIND.name, "id": WIND.id, "summary": WIND.summary}]
        cases = [settings["scenario"]] if settings["scenario"] else []
        for condition in settings["conditions"]:
            condition |= {"task": WIND.name, "max_steps": settings["max_steps"], "cases": cases}
            condition |= {"has_vessels": False, "unfit": []}
    if version < 3:
        run["failures"] = []
        settings |= {"split": "test", "cost_budget": None}
        sources = {each["policy"]: each["source"] or "" for each in run["sources"]}
        for policy in settings["policies"]:  # Every agent of those releases had the features.
            source = unmodified(sources.get(policy["name"], ""))
            policy["help"] = DESIGNED * bool(SHIPPED.fullmatch(source) or source.endswith(".npz"))
        run["notes"] += [_OLDER_RULES] * has_vessels(settings)
    for each in (*settings["conditions"], *run["failures"]):
        each.setdefault("beaufort", None)


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        has_keys = isinstance(value, dict) and value.keys() >= shape.keys()
        return has_keys and all(_fits(value[key], part) for key, part in shape.items())
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if isinstance(shape, tuple):
        return any(_fits(value, choice) for choice in shape)
    return isinstance(value, shape)


def groups_of(settings: dict[str, Any]) -> dict[Group, tuple[dict[str, Any], dict[str, Any]]]:
    """Each policy in each condition that it fits, with the entries of the condition and of it."""
    return {
        (Condition.of(condition), policy["name"]): (condition, policy)
        for condition in settings["conditions"]
        for policy in settings["policies"]
        if all(policy["name"] != each["name"] for each in condition["unfit"])
    }


def keys_of(settings: dict[str, Any]) -> list[Key]:
    """Every episode that the settings ask for, in the order of the finished file."""
    return [
        (group, case["name"], settings["first_seed"] + episode)
        for group, (condition, _) in groups_of(settings).items()
        for case in condition["cases"] or [{"name": ""}]
        for episode in range(settings["episodes"])
    ]


def has_vessels(settings: dict[str, Any]) -> bool:
    return any(condition["has_vessels"] for condition in settings["conditions"])


def failures_of(run: dict[str, Any]) -> dict[Group, Failure]:
    failures = (Failure(*(each[name] for name in FAILURE)) for each in run["failures"])
    return {group_of(failure): failure for failure in failures}


def without_policies(settings: dict[str, Any]) -> dict[str, Any]:
    """What two runs must share for a policy to meet the same episodes in both."""
    conditions = [each | {"unfit": None} for each in settings["conditions"]]
    return settings | {"policies": None, "conditions": conditions}


def reusable(stored: dict[str, Any], run: dict[str, Any], resume: bool) -> set[Group]:
    """Whose rows `run` may take from the `stored` run.

    A user's code may depend on anything, such as a gain in a file, and other libraries may give
    other digits. Only the user can say that nothing has changed, by `resume`.
    """
    old, new = stored["settings"], run["settings"]
    is_alike = resume or stored["versions"] == run["versions"]
    if not is_alike or without_policies(old) != without_policies(new):
        return set()
    return {
        group
        for group, (condition, policy) in groups_of(new).items()
        if policy in old["policies"]
        and (resume or not (condition["user_code"] or policy["user_code"]))
    }


def difference(stored: Any, wanted: Any, name: str = "a setting") -> str:
    """The first thing in which two unequal settings differ, in words."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        key = next(key for key in wanted | stored if stored.get(key, ...) != wanted.get(key, ...))
        if key == "digest":
            owner = show(wanted.get("name") or wanted.get("wind") or name)
            return f"the content or behaviour of {owner} differs"
        if key == "code":
            return "ShipWind's own code has changed"
        return difference(stored.get(key, "unset"), wanted.get(key, "unset"), key)
    if isinstance(stored, list) and isinstance(wanted, list):
        if len(stored) != len(wanted):
            return f"the number of {name} was {len(stored)} and is now {len(wanted)}"
        return next(difference(a, b, name) for a, b in zip(stored, wanted, strict=True) if a != b)
    return f"{name} was {show(stored)} and is now {show(wanted)}"


def read_finished(folder: Path) -> tuple[dict[str, Any], list[EpisodeRows]]:
    """The run, and its episodes. Only a policy that failed may lack some."""
    run = read_run(folder)
    saved, failed = rows.read_rows(folder, keys := keys_of(run["settings"])), failures_of(run)
    keys = [key for key in keys if key[0] not in failed]
    if missing := sum(key not in saved for key in keys):
        files = rows.EPISODES + f" or {rows.ENCOUNTERS}" * has_vessels(run["settings"])
        raise FileFormatError(
            f"{folder}: {files} is truncated, or its run is unfinished: {missing} of "
            f"{len(keys)} episodes are missing. Run the same comparison again, with --resume."
        )
    return run, list(saved.values())


def read_curves(folder: Path) -> dict[tuple[str, str], Curve]:
    """By policy and task."""
    if not (path := folder / CURVES).exists():
        return {}
    with naming(path):
        stored = parse_json(read_text(path))
        try:
            check_format("curves", stored, FORMAT)
            return {(c["policy"], c["task"]): Curve.from_dict(c["curve"]) for c in stored["curves"]}
        except (LookupError, TypeError, AttributeError):
            raise FileFormatError("The file is damaged. Without it, the rest opens.") from None


class Journal:
    """The `saved` episodes of a folder that this process holds, and the `keys` of all those due."""

    def __init__(self, folder: Path, run: dict[str, Any], saved: dict[Key, EpisodeRows]) -> None:
        self.folder, self.run, self.saved, self.keys = folder, run, saved, keys_of(run["settings"])
        self.failed: dict[Group, Failure] = {}  # Each one's failure on the lowest seed.
        self._rewrite()

    def add(self, finished: Sequence[EpisodeRows], failure: Failure | None) -> None:
        for name, text in rows.csv_texts(finished, has_vessels(self.run["settings"]), False):
            try:
                with (self.folder / name).open("ab") as file:
                    file.write(text.encode())
            except OSError as error:  # That of a full disk names no file.
                raise OSError(error.errno, error.strerror, str(self.folder / name)) from error
        self.saved.update((rows.key_of(each.episode), each) for each in finished)
        if failure and failure.seed < self.failed.setdefault(group_of(failure), failure).seed:
            self.failed[group_of(failure)] = failure

    def finish(self, policies: Mapping[str, Mapping[str, Policy]]) -> list[Failure]:
        """Store the failures, and the curves of `policies`, which are by name and task."""
        failures = sorted(self.failed.values(), key=str)
        self.run["failures"] = [{name: getattr(f, name) for name in FAILURE} for f in failures]
        self._rewrite()
        every = ((name, t, p.curve) for name, own in policies.items() for t, p in own.items())
        curves = [{"policy": p, "task": t, "curve": each.to_dict()} for p, t, each in every if each]
        if curves or (self.folder / CURVES).exists():
            write_json(self.folder / CURVES, {"kind": "curves", "format": FORMAT, "curves": curves})
        return failures

    def _rewrite(self) -> None:
        """Write run.json, and the rows in their final order, with no torn line."""
        self.saved = {key: self.saved[key] for key in self.keys if key in self.saved}
        write_json(self.folder / RUN, self.run)
        finished = list(self.saved.values())
        for name, text in rows.csv_texts(finished, has_vessels(self.run["settings"]), True):
            write_text(self.folder / name, text)


@contextlib.contextmanager
def claim(
    out: Any, run: dict[str, Any], resume: bool, notify: Callable[[str], object]
) -> Iterator[Journal]:
    """Hold the folder `out`, or a default one, with the saved rows that this run may use again."""
    if out is None:
        name = f"compare-{digest(json.dumps(without_policies(run['settings'])).encode())[:8]}-"
        earlier = _runs(Path("results"), name)
        same = next((each for each in earlier if _continues(each, run, resume)), None)
        folder = same or _new_folder(Path("results"), name)
    else:
        folder, earlier = Path(out), _runs(Path(out, _EARLIER))
    with locked(folder, "comparison"):
        try:
            if not (folder / RUN).exists():
                if names := _files_in(folder):
                    unknown = f"{folder} already holds {names[0]}, from unknown settings."
                    raise InputError(f"{unknown} Choose another folder.")
            elif _continues(folder, run, resume):
                earlier = [folder]
            else:
                earlier.insert(0, _set_aside(folder, run))
                notify(f"The result that was in {folder} is now in {earlier[0]}.")
            journal = Journal(folder, run, _saved_rows(earlier, run, resume, notify))
            if saved := len(journal.saved):
                notify(f"{saved} of {len(journal.keys)} episodes are saved from before.")
            yield journal
        except (OSError, KeyboardInterrupt) as stop:
            stop.add_note("Finished episodes are saved. The same command with --resume goes on.")
            raise


def _continues(folder: Path, run: dict[str, Any], resume: bool) -> bool:
    """Whether the run would only add to what the folder holds."""
    stored = read_run(folder)
    is_same = stored["settings"] == run["settings"]
    return is_same and reusable(stored, run, resume) == reusable(stored, run, True)


def _saved_rows(
    folders: Sequence[Path], run: dict[str, Any], resume: bool, notify: Callable[[str], object]
) -> dict[Key, EpisodeRows]:
    """A policy's come from the newest folder that has it, since an older may be out of date."""
    saved: dict[Key, EpisodeRows] = {}
    taken, unused = set[Any](), set[Any]()
    for folder in folders:
        stored = read_run(folder)
        unused |= reusable(stored, run, True)
        if groups := reusable(stored, run, resume) - taken:
            found = rows.read_rows(folder, keys_of(stored["settings"]))
            saved |= {key: each for key, each in found.items() if key[0] in groups}
            taken |= groups
    if names := sorted({policy for _, policy in unused - taken}):
        notify(
            f"Running {', '.join(names)} again, since your own code or a library may have changed. "
            "--resume would use the saved episodes."
        )
    return saved


def _numbered(parent: Path, prefix: str) -> dict[int, Path]:
    endings = ((path.name.removeprefix(prefix), path) for path in parent.glob(f"{prefix}*"))
    return {int(ending): path for ending, path in endings if ending.isdecimal()}


def _runs(parent: Path, prefix: str = "") -> list[Path]:
    """The numbered folders that hold a run, the newest first."""
    folders = sorted(_numbered(parent, prefix).items(), reverse=True)
    return [path for _, path in folders if (path / RUN).is_file()]


def _new_folder(parent: Path, prefix: str = "") -> Path:
    parent.mkdir(exist_ok=True)
    number = max(_numbered(parent, prefix), default=0)
    while True:
        number += 1
        with contextlib.suppress(FileExistsError):  # Another run may have just taken it.
            (folder := parent / f"{prefix}{number}").mkdir()
            return folder


def _files_in(folder: Path) -> list[str]:
    return [name for name in (*_FILES, *_PICTURES) if os.path.lexists(folder / name)]


def _set_aside(folder: Path, run: dict[str, Any]) -> Path:
    """Move the folder's result out of the way. It must be one of the same conditions."""
    stored, wanted = (without_policies(each["settings"]) for each in (read_run(folder), run))
    if stored != wanted:
        raise InputError(
            f"{folder} holds results made with other settings: {difference(stored, wanted)}. "
            "Choose another folder, or none to get a new one."
        )
    aside = _new_folder(folder / _EARLIER)
    write_text(aside / RUN, read_text(folder / RUN))  # Both stay sound, wherever this is killed.
    for name in _files_in(folder):
        (folder / name).rename(aside / name)
    return aside
