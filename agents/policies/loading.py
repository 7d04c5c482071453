"""`load_policies`: names, files, functions and drivers as `Policy` objects that can be run."""

import collections
import functools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ship_env.errors import InputError, check_keys, show, unknown, whole
from ship_env.progress import announced
from ship_env.simulation.settings import Settings
from ship_env.storage import naming
from ship_env.tasks.registry import TASKS

from ..curves import Curve
from . import names, rivals, sb3_models, user_code
from .array_agent import ArrayAgent
from .drivers import BUILT_IN, Absent, Driver, Misfit, Network, UserCode, UserDriver
from .learners import LEARNERS, NO_SUCH_SEED, SHIPPED, shipped_runs
from .names import SUFFIXES, Filtered, Held, Raw, Shielded, Unshielded, parse_suffix, unmodified
from .serialisation import digest, fingerprint, is_sb3_model
from .user_code import Checkpoint, NamedObject, check_name, instantiate

DESIGNED, RAW, UNSTATED = "designed features", "raw", "help not stated"  # A learner's help.
_OTHER_FORMATS = (".pt", ".pth", ".ckpt", ".safetensors", ".onnx", ".msgpack")
Probe = Callable[[Callable[[], object]], str]


@dataclass(frozen=True)
class Policy:
    """One row of a comparison's table. With `by_task`, its other fields are the first task's."""

    name: str
    driver: Driver
    digest: str  # A hash of its files or objects.
    source: str | None = None  # What to type after `shipwind play --policy`. An object has none.
    learner: str | None = None  # The method of which it is one training seed.
    seed: str = ""  # That training seed, where its name or its path gives one.
    shielded: bool = False
    filtered: bool = False  # It runs behind the barrier filter.
    unshielded: bool = False  # It runs without the shield that it was trained behind.
    hold: int = 1  # The steps for which each action is kept.
    is_held: bool = False  # The user gave that hold, so no file's or flag's replaces it.
    help: str = ""  # What a learner was given beyond the env's own observation and reward.
    by_task: Mapping[str, "Policy"] = field(default_factory=dict, hash=False)
    loader: str | None = None  # What to type after `--loader`, if any. Empty for a function.
    curve: Curve | None = None  # Of the run that trained it.

    @property
    def is_user_code(self) -> bool:
        """Whether it may read or do anything. An SB3 model can name any class, and so counts."""
        policies = self, *self.by_task.values()
        return any(isinstance(each.driver, UserCode | UserDriver) for each in policies)

    def on(self, task: str) -> "Policy":
        """What it is on the task of this name."""
        if not self.by_task:
            return self
        own = self.by_task.get(task) or Policy("", Absent(NO_SUCH_SEED), "")
        return replace(own, name=self.name, learner=self.learner)

    def fitted(self, settings: Settings) -> "Policy":
        """As it runs in an env with these settings. Raises `Misfit` where it cannot."""
        match (policy := self.on(settings.task.name)).driver:
            case Absent(reason):
                raise Misfit(reason)
            case Network(agent) if reason := agent.misfit(settings):
                raise Misfit(reason)
            case UserCode(reads=int(reads)) if reads != (size := settings.observation_size):
                raise Misfit(f"It takes {reads} observed values, and the task gives {size}.")
        return policy


class _Context(NamedTuple):
    """What loading an entry depends on. All but `raw` are as for `load_policies`."""

    tasks: Sequence[str]
    loader: Callable[[str], Any] | NamedObject | None
    probe: Probe
    constrained: bool
    raw: bool = False


def load_policies(
    given: Any,
    hold: int | None = None,
    tasks: Sequence[str] = ("wind",),
    loader: Callable[[str], Any] | str | None = None,
    probe: Probe = lambda _: "",
    constrained: bool = False,
) -> list[Policy]:
    """The policies of a list, or of a mapping from names to policies or to lists of seeds.

    The arguments are as for `compare`, which names the `tasks` and their form. A `probe` loads a
    user's code in another process first, and says how that died, if it did.
    """
    opener = loader if callable(loader) else NamedObject.named(loader)
    if opener is None and loader is not None:
        raise InputError(
            f"loader must be a function of a path, file.py:NAME or module:NAME, not {show(loader)}."
        )
    if isinstance(given, Mapping):
        entries = list(given.items())
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        entries = [names.split_name(entry) for entry in listed]
    context = _Context(tasks, opener, probe, constrained)
    groups: dict[Any, list[Policy]] = {}
    with announced("Loading the policies."):
        for index, (name, entry) in enumerate(entries):
            if name is not None:
                check_name("A policy", name)
            groups.setdefault(index if name is None else name, []).extend(_load(entry, context))
    policies = [policy for name, group in groups.items() for policy in _named(name, group)]
    if not policies:
        raise InputError("Give at least one policy, such as baseline.")
    if hold is not None:
        policies = [_held(policy, whole("hold", hold)) for policy in policies]
        if not any(policy.is_user_code for policy in policies):
            raise InputError(
                "hold applies to your own SB3 models and code, and none is given. To hold another "
                f"policy's actions, add +hold{hold} to its name."
            )
    for name, count in collections.Counter(policy.name for policy in policies).items():
        check_name("A policy", name)
        if count > 1:
            raise InputError(f"Two policies are called {show(name)}. Name one: NAME=POLICY.")
    return policies


def tasks_named(given: Any) -> list[str]:
    """The tasks for which these policies have checkpoints of their own."""
    entries = map(unmodified, given.values() if isinstance(given, Mapping) else ())
    return list({task: None for entry in entries if isinstance(entry, Mapping) for task in entry})


def _held(policy: Policy, steps: int) -> Policy:
    policy = replace(policy, by_task={t: _held(own, steps) for t, own in policy.by_task.items()})
    if not policy.is_user_code or policy.is_held:
        return policy
    source = policy.source and f"{policy.source}+hold{steps}"
    return replace(policy, hold=steps, is_held=True, source=source)


def _suffixed(policy: Policy, suffix: str, **changes: Any) -> Policy:
    changes["by_task"] = {t: _suffixed(own, suffix, **changes) for t, own in policy.by_task.items()}
    source, learner = (text and text + suffix for text in (policy.source, policy.learner))
    return replace(policy, name=policy.name + suffix, source=source, learner=learner, **changes)


def _labels(runs: Sequence[Policy]) -> list[str]:
    """Their training seeds. Runs that do not name theirs are numbered from 1."""
    labels = [run.seed or str(number) for number, run in enumerate(runs, 1)]
    if len(set(labels)) == len(labels):
        return labels
    # As for the shipped agents of two learners or tasks, which keep their names.
    return [r.name if r.seed and r.name == r.source else str(i) for i, r in enumerate(runs, 1)]


def _runs(policies: Sequence[Policy]) -> list[tuple[str, Policy]]:
    """Each policy on each task that any of them names, but for those where it has no agent."""
    tasks = {task for policy in policies for task in policy.by_task} or [""]
    every = ((task, policy.on(task)) for task in tasks for policy in policies)
    return [(task, run) for task, run in every if not isinstance(run.driver, Absent)]


def _named(name: str | int, group: list[Policy]) -> list[Policy]:
    """Several under one name are a method's training seeds. A number is no name."""
    if isinstance(name, int):
        return group
    if len(group) == 1:
        return [replace(group[0], name=name, learner=None)]
    runs = [(task, run.digest, run.hold) for task, run in _runs(group)]
    if len(set(runs)) < len(runs):
        raise InputError(f"The training seeds of {show(name)} hold the same policy twice.")
    seeds = zip(_labels(group), group, strict=True)
    return [replace(run, name=f"{name}@{seed}", learner=name) for seed, run in seeds]


def _gathered(by_task: Mapping[str, list[Policy]]) -> list[Policy]:
    """One policy for each training seed, from each task's runs."""
    seeds: dict[str, dict[str, Policy]] = {}
    for task, runs in by_task.items():
        for seed, run in zip(_labels(runs), runs, strict=True):
            if task in seeds.setdefault(seed, {}):
                raise InputError(f"The training seeds for {task} hold the same policy twice.")
            seeds[seed][task] = run.on(task)
    return [_joined(runs, seed=seed) for seed, runs in seeds.items()]


def _joined(by_task: Mapping[str, Policy], **changes: Any) -> Policy:
    first = min(by_task.values(), key=lambda each: isinstance(each.driver, Absent))
    return replace(first, by_task=by_task, **changes)


def _load(entry: Any, context: _Context) -> list[Policy]:
    match parse_suffix(os.fspath(entry)) if isinstance(entry, str | os.PathLike) else entry:
        case str(text):
            return _from_text(text, context)
        case list() | tuple():
            if not entry:
                raise InputError("A list of training seeds must not be empty.")
            return [policy for member in entry for policy in _load(member, context)]
        case Mapping():
            check_keys("task", entry, dict.fromkeys((*TASKS, *context.tasks)))
            if not (tasks := [task for task in context.tasks if task in entry]):
                raise InputError(
                    f"A method has checkpoints for {show(list(entry))}, and none for the tasks of "
                    f"this comparison: {', '.join(context.tasks)}."
                )
            return _gathered({t: _load(entry[t], context._replace(tasks=[t])) for t in tasks})
        case Shielded(inner):
            return [_suffixed(each, "+shield", shielded=True) for each in _load(inner, context)]
        case Filtered(inner):
            return [_suffixed(each, "+cbf", filtered=True) for each in _load(inner, context)]
        case Held(inner, steps):
            held: dict[str, Any] = {"hold": whole("hold", steps), "is_held": True}
            return [_suffixed(each, f"+hold{steps}", **held) for each in _load(inner, context)]
        case Unshielded(inner):
            policies = _load(inner, context)
            if not all(run.shielded for _, run in _runs(policies)):
                raise InputError(f"+unshielded is for shielded agents, and {show(inner)} is none.")
            return [_suffixed(p, "+unshielded", shielded=False, unshielded=True) for p in policies]
        case Raw(inner):
            policies = _load(inner, context._replace(raw=True))
            if not all(isinstance(run.driver, sb3_models.Sb3Model) for _, run in _runs(policies)):
                raise InputError(f"+raw is for SB3 models, and {show(inner)} is none.")
            return [_suffixed(each, "+raw") for each in policies]
    name = getattr(entry, "__name__", type(entry).__name__)
    with naming(f"Policy {show(name)}"):
        return [_from_object(name, instantiate(entry), context.raw, maker=entry)]


def _from_text(text: str, context: _Context) -> list[Policy]:
    if text in BUILT_IN:
        return [Policy(text, BUILT_IN[text], text, text)]
    if text in rivals.NAMES and not names.files(text):  # A user's mpc.zip keeps its name.
        return [Policy(name, rivals.rival(name), name, name) for name in rivals.NAMES[text]]
    if (shipped := SHIPPED.fullmatch(text)) and not (shipped[1] and names.files(text)):
        return list(_from_shipped(shipped, context))  # wind/ppo.zip may be a user's too.
    if files := names.files(text, os.path.isfile if context.loader is None else os.path.exists):
        policies = [_from_file(*pair, context) for pair in files]
        return policies if len(policies) == 1 else _named(text, policies)
    if names.is_pattern(text):
        runs = {
            task: [replace(_from_file(path, None, context), seed=s) for s, path in own.items()]
            for task, own in names.checkpoints(text, context.tasks).items()
        }
        return _named(text, _gathered(runs))
    if reference := NamedObject.named(text):
        return [_from_reference(text, reference, context)]
    raise InputError(_why_unknown(text))


def _why_unknown(text: str) -> str:
    before, plus, suffix = text.rpartition("+")
    stem, family = unmodified(before), text.partition("@")[0]
    if plus and (stem in BUILT_IN | rivals.NAMES or SHIPPED.fullmatch(stem) or names.files(stem)):
        return unknown("suffix", plus + suffix, [*SUFFIXES, "+hold8"])
    if Path(text).suffix or os.sep in text:
        return f"There is no policy file {show(text)}."
    if family in rivals.FAMILIES:
        return unknown("policy", text, [*rivals.FAMILIES[family], f"{family}@all"])
    others = ["wind/ppo", "a .zip or .npz file", "file.py:NAME", "module:NAME"]
    return unknown("policy", text, [*BUILT_IN, *rivals.RIVALS, *LEARNERS, *others])


def _from_shipped(shipped: re.Match[str], context: _Context) -> Iterator[Policy]:
    learner = shipped[0].partition("@")[0]
    for seed, agents in shipped_runs(shipped, context.tasks, context.constrained).items():
        name = f"{learner}@{seed}" if seed else learner
        runs = {task: _from_object(name, agent) for task, agent in agents.items()}
        runs = {task: replace(run, source=name, seed=seed) for task, run in runs.items()}
        yield _joined(runs, learner=learner if shipped[3] == "all" else None)


def _from_file(path: Path, statistics: Path | None, context: _Context) -> Policy:
    """A user's file, with the curve and the hold that a `TrainingLog` beside it has recorded."""
    source, loader = f"{path}+{statistics}" if statistics else str(path), context.loader
    if loader is not None:
        if statistics is not None:
            raise InputError(f"A loader takes one path, so it must read {statistics} itself.")
        policy = _from_reference(source, Checkpoint(loader, source), context)
        named = str(loader) if isinstance(loader, NamedObject) else ""
        typed = policy.source if named else None
        policy = replace(policy, help=policy.help or UNSTATED, loader=named, source=typed)
    elif path.suffix.lower() == ".npz":
        policy = replace(_from_object(source, ArrayAgent.load(path)), source=source)
    else:
        with naming(f"Policy {show(source)}"):
            if path.suffix == ".py":
                raise InputError(f"Say which function, class or object is the policy: {path}:NAME")
            if path.suffix.lower() in _OTHER_FORMATS:
                raise InputError("For a file in your own format, add --loader file.py:FUNCTION")
            model = sb3_models.from_file(path, statistics, context.raw)
        policy = replace(_from_object(source, model), source=source)
    if not policy.is_user_code or (curve := Curve.find(path)) is None:
        return policy
    hold = policy.hold if policy.hold > 1 or policy.is_held else curve.hold
    return replace(policy, curve=curve, hold=hold)


def _from_reference(text: str, reference: NamedObject | Checkpoint, context: _Context) -> Policy:
    with naming(f"Policy {show(text)}"):
        if cause := context.probe(reference.load):
            stand_in = functools.partial(user_code.unloadable, cause)
            return replace(_from_object(text, stand_in), digest=text)
        if isinstance(made := reference.load(), Held):
            policy = _from_object(text, made.policy, context.raw, lambda: reference.load().policy)
            policy = replace(policy, hold=whole("hold", made.steps), is_held=True)
        else:
            maker = reference.find() if isinstance(reference, NamedObject) else None
            policy = _from_object(text, made, context.raw, reference.load, maker)
    content = digest(policy.digest.encode(), reference.source_digest().encode())
    return replace(policy, source=text, digest=content)


def _from_object(
    name: str, value: Any, raw: bool = False, reload: Any = None, maker: Any = None
) -> Policy:
    """`reload` reads it again. `maker` is `value` itself, or the class or function that made it."""
    if isinstance(value, Absent):
        return Policy(name, value, name)
    if type(value) is ArrayAgent:  # A subclass is the user's code.
        network = Network(replace(value, hold=1))  # The runner does the holding.
        policy = Policy(name, network, fingerprint(value), shielded=value.shielded, hold=value.hold)
        return replace(policy, help=RAW if value.raw else DESIGNED, curve=value.curve)
    if is_sb3_model(value):
        value = sb3_models.from_model(value, raw)
    if isinstance(value, sb3_models.Sb3Model):
        return Policy(name, value, value.pickled.digest, hold=value.hold or 1, help=UNSTATED)
    driver = user_code.as_driver(value, maker, reload)
    if (given := getattr(value, "training_help", "")) != "":
        check_name("training_help", given)
    shielded = isinstance(value, ArrayAgent) and value.shielded
    return Policy(name, driver, driver.pickled.digest, shielded=shielded, help=given)
