"""`load_policies`: names, files, functions and drivers as `Policy` objects that can be run."""

import collections
import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym

from ship_env.errors import InputError, check_keys, show, unknown, whole
from ship_env.progress import announced
from ship_env.simulation.settings import Settings
from ship_env.storage import naming
from ship_env.tasks.registry import TASKS

from ..curves import Curve
from . import paths, sb3_models
from .array_agent import ArrayAgent
from .drivers import BUILT_IN, Absent, Driver, Misfit, Network, UserCode, UserDriver
from .learners import LEARNERS, NO_SUCH_SEED, Shipped
from .modifiers import SUFFIXES, Filtered, Held, Raw, Shielded, Unshielded, parse_suffix, unmodified
from .rivals import FAMILIES, RIVALS, rival, rivals_named
from .serialisation import Maker, Pickled, digest, fingerprint
from .user_code import Checkpoint, NamedObject, Unloadable, check_name, check_policy, instantiate

DESIGNED, RAW, UNSTATED = "designed features", "raw", "help not stated"  # A learner's help.
_OTHER_FORMATS = (".pt", ".pth", ".ckpt", ".safetensors", ".onnx", ".msgpack")
Probe: TypeAlias = Callable[[Callable[[], object]], str]


@dataclass(frozen=True)
class Policy:
    """One row of a comparison's table.

    Attributes:
        digest: a hash of its files or objects.
        source: what to type after `shipwind play --policy`, or None for an object.
        learner: the name of the group in which it is one training seed, or None.
        seed: that training seed, where its name or its path gives one.
        filtered: it runs behind the barrier filter.
        unshielded: it runs without the shield that it was trained behind.
        hold: the steps for which each action is kept.
        is_held: the user gave that hold, so no file's or flag's replaces it.
        help: what a learner was given beyond the env's own observation and reward.
        by_task: what it is on each task, where that may differ. Its other fields are the first's.
        loader: what to type after `--loader`, where one opened it. Empty for a function.
        curve: of the run that trained it, where that is known.
    """

    name: str
    driver: Driver
    digest: str
    source: str | None = None
    learner: str | None = None
    seed: str = ""
    shielded: bool = False
    filtered: bool = False
    unshielded: bool = False
    hold: int = 1
    is_held: bool = False
    help: str = ""
    by_task: Mapping[str, "Policy"] = field(default_factory=dict, hash=False)
    loader: str | None = None
    curve: Curve | None = None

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
        driver = (policy := self.on(settings.task.name)).driver
        if isinstance(driver, Absent | Network | UserCode) and (reason := driver.misfit(settings)):
            raise Misfit(reason)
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

    Args:
        hold: for those of the user's own models and code that are not `Held` already.
        tasks, constrained: the names of those that they are to run on, and in which form.
        loader: makes a policy from the path of each file.
        probe: loads a user's code in another process first, and says how that ended if it did not
            survive.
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
        entries = [paths.split_name(entry) for entry in listed]
    context = _Context(tasks, opener, probe, constrained)
    groups: dict[Any, list[Policy]] = {}
    with announced("Loading the policies."):
        for index, (name, entry) in enumerate(entries):
            if name is not None:
                check_name("A policy", name)
            groups.setdefault(index if name is None else name, []).extend(_load(entry, context))
    policies = [
        policy
        for name, group in groups.items()
        for policy in (_rename(name, group) if isinstance(name, str) else group)
    ]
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
    if not policy.is_user_code or policy.is_held:
        return policy
    source = policy.source and f"{policy.source}+hold{steps}"
    by_task = {task: _held(own, steps) for task, own in policy.by_task.items()}
    return replace(policy, hold=steps, is_held=True, source=source, by_task=by_task)


def _labels(runs: Sequence[Policy]) -> list[str]:
    """Their training seeds. Runs that do not name theirs are numbered from 1."""
    labels = [run.seed or str(number) for number, run in enumerate(runs, 1)]
    if len(set(labels)) == len(labels):
        return labels
    # As for the shipped agents of two learners or tasks, which keep their names.
    return [r.name if r.seed and r.name == r.source else str(i) for i, r in enumerate(runs, 1)]


def _rename(name: str, group: list[Policy]) -> list[Policy]:
    if len(group) == 1:
        return [replace(group[0], name=name, learner=None)]
    tasks = {task for policy in group for task in policy.by_task} or [""]
    every = ((task, policy.on(task)) for task in tasks for policy in group)
    runs = [(t, own.digest, own.hold) for t, own in every if not isinstance(own.driver, Absent)]
    if len(set(runs)) < len(runs):
        raise InputError(f"The training seeds of {show(name)} hold the same policy twice.")
    return [
        replace(policy, name=f"{name}@{label}", learner=name)
        for label, policy in zip(_labels(group), group, strict=True)
    ]


def _load(entry: Any, context: _Context) -> list[Policy]:
    if isinstance(entry, str | os.PathLike):
        entry = parse_suffix(os.fspath(entry))
    match entry:
        case list() | tuple():
            if not entry:
                raise InputError("A list of training seeds must not be empty.")
            return [policy for member in entry for policy in _load(member, context)]
        case Mapping():
            return _from_mapping(entry, context)
        case Shielded(inner):
            return _suffixed(_load(inner, context), "+shield", shielded=True)
        case Unshielded(inner):
            policies = _load(inner, context)
            if not all(each.shielded or isinstance(each.driver, Absent) for each in policies):
                raise InputError(f"+unshielded is for shielded agents, and {show(inner)} is none.")
            return _suffixed(policies, "+unshielded", shielded=False, unshielded=True)
        case Filtered(inner):
            return _suffixed(_load(inner, context), "+cbf", filtered=True)
        case Held(inner, steps):
            steps = whole("hold", steps)
            return _suffixed(_load(inner, context), f"+hold{steps}", hold=steps, is_held=True)
        case Raw(inner):
            policies = _load(inner, context._replace(raw=True))
            if not all(isinstance(policy.driver, sb3_models.Sb3Model) for policy in policies):
                raise InputError(f"+raw is for SB3 models, and {show(inner)} is none.")
            return _suffixed(policies, "+raw")
        case str():
            return _from_text(entry, context)
    name = getattr(entry, "__name__", type(entry).__name__)
    with naming(f"Policy {show(name)}"):
        return [_from_object(name, instantiate(entry), context.raw, entry)]


def _suffixed(policies: Iterable[Policy], suffix: str, **changes: Any) -> list[Policy]:
    return [
        replace(
            policy,
            name=policy.name + suffix,
            source=policy.source and policy.source + suffix,
            learner=policy.learner and policy.learner + suffix,
            by_task={k: _suffixed([v], suffix, **changes)[0] for k, v in policy.by_task.items()},
            **changes,
        )
        for policy in policies
    ]


def _from_mapping(entries: Mapping[Any, Any], context: _Context) -> list[Policy]:
    check_keys("task", entries, dict.fromkeys((*TASKS, *context.tasks)))
    if not (tasks := [task for task in context.tasks if task in entries]):
        raise InputError(
            f"A method has checkpoints for {show(list(entries))}, and none for the tasks of this "
            f"comparison: {', '.join(context.tasks)}."
        )
    return _gathered({task: _load(entries[task], context._replace(tasks=[task])) for task in tasks})


def _gathered(by_task: Mapping[str, list[Policy]]) -> list[Policy]:
    """One policy for each training seed, from each task's runs."""
    seeds: dict[str, dict[str, Policy]] = {}
    for task, runs in by_task.items():
        for label, run in zip(_labels(runs), runs, strict=True):
            seeds.setdefault(label, {})[task] = run.on(task)
    return [_joined(runs, seed=seed) for seed, runs in seeds.items()]


def _joined(by_task: Mapping[str, Policy], **changes: Any) -> Policy:
    first = min(by_task.values(), key=lambda each: isinstance(each.driver, Absent))
    return replace(first, by_task=by_task, **changes)


def _from_text(text: str, context: _Context) -> list[Policy]:
    if text in BUILT_IN:
        return [Policy(text, BUILT_IN[text], text, text)]
    if (rivals := rivals_named(text)) and not paths.files(text):  # A user's mpc.zip keeps its name.
        return [Policy(name, rival(name), name, name) for name in rivals]
    shipped = Shipped.named(text)
    if shipped and not (shipped.trained_on and paths.files(text)):  # wind/ppo.zip may be a user's.
        return _from_shipped(shipped, context.tasks, context.constrained)
    if files := paths.files(text, os.path.isfile if context.loader is None else os.path.exists):
        policies = [_from_checkpoint(*pair, context) for pair in files]
        return policies if len(policies) == 1 else _rename(text, policies)
    if paths.is_pattern(text):
        runs = {
            task: [replace(_from_checkpoint(p, None, context), seed=s) for s, p in own.items()]
            for task, own in paths.checkpoints(text, context.tasks).items()
        }
        return _rename(text, _gathered(runs))
    if reference := NamedObject.named(text):
        return [_from_reference(text, reference, context)]
    raise InputError(_why_unknown(text))


def _why_unknown(text: str) -> str:
    before, plus, suffix = text.rpartition("+")
    stem = unmodified(before)
    is_known = stem in BUILT_IN or rivals_named(stem) or Shipped.named(stem) or paths.files(stem)
    if plus and is_known:
        return unknown("suffix", plus + suffix, [*SUFFIXES, "+hold8"])
    if Path(text).suffix or os.sep in text:
        return f"There is no policy file {show(text)}."
    if (family := text.partition("@")[0]) in FAMILIES:
        return unknown("policy", text, [*FAMILIES[family], f"{family}@all"])
    others = ["wind/ppo", "a .zip or .npz file", "file.py:NAME", "module:NAME"]
    return unknown("policy", text, [*BUILT_IN, *RIVALS, *LEARNERS, *others])


def _from_shipped(shipped: Shipped, tasks: Sequence[str], constrained: bool) -> list[Policy]:
    def agent(member: Shipped, task: str) -> Policy:
        try:
            policy = _from_object(member.name, ArrayAgent.load(member.path(task, constrained)))
        except Misfit as misfit:
            policy = Policy(member.name, Absent(str(misfit)), member.name)
        return replace(policy, source=member.name, seed=member.seed)

    learner = shipped._replace(seed="").name if shipped.seed == "all" else None
    return [
        _joined({task: agent(member, task) for task in tasks}, learner=learner)
        for member in shipped.members(tasks, constrained)
    ]


def _from_checkpoint(path: Path, statistics: Path | None, context: _Context) -> Policy:
    """A user's file, with the curve and the hold that a `TrainingLog` beside it has recorded."""
    if (loader := context.loader) is None:
        policy = _from_file(path, statistics, context.raw)
    elif statistics is not None:
        raise InputError(f"A loader takes one path, so it must read {statistics} itself.")
    else:
        policy = _from_reference(str(path), Checkpoint(loader, str(path)), context)
        named = str(loader) if isinstance(loader, NamedObject) else ""
        source = policy.source if named else None
        policy = replace(policy, help=policy.help or UNSTATED, loader=named, source=source)
    if not policy.is_user_code or (curve := Curve.find(path)) is None:
        return policy
    hold = policy.hold if policy.hold > 1 or policy.is_held else curve.hold
    return replace(policy, curve=curve, hold=hold)


def _from_file(path: Path, statistics: Path | None, raw: bool) -> Policy:
    source = f"{path}+{statistics}" if statistics else str(path)
    if path.suffix.lower() == ".npz":
        return replace(_from_object(source, ArrayAgent.load(path)), source=source)
    with naming(f"Policy {show(source)}"):
        if path.suffix == ".py":
            raise InputError(
                f"Say which function, class or object in it is the policy: {path}:NAME"
            )
        if path.suffix.lower() in _OTHER_FORMATS:
            raise InputError("For a checkpoint in your own format, add --loader file.py:FUNCTION")
        return _from_model(source, sb3_models.from_file(path, statistics, raw), source)


def _from_model(name: str, model: sb3_models.Sb3Model, source: str | None = None) -> Policy:
    return Policy(name, model, model.pickled.digest, source, hold=model.hold or 1, help=UNSTATED)


def _from_reference(text: str, reference: NamedObject | Checkpoint, context: _Context) -> Policy:
    with naming(f"Policy {show(text)}"):
        if cause := context.probe(reference.load):
            return replace(_from_object(text, Unloadable(cause)), digest=text)
        value = _unheld(loaded := reference.load())
        maker = reference.find() if isinstance(reference, NamedObject) and value is loaded else None
        reload = functools.partial(_reload, reference)
        policy = _from_object(text, value, context.raw, maker, reload)
        if value is not loaded:
            policy = replace(policy, hold=whole("hold", loaded.steps), is_held=True)
    content = digest(policy.digest.encode(), reference.source_digest().encode())
    return replace(policy, source=text, digest=content)


def _unheld(loaded: Any) -> Any:
    return loaded.policy if isinstance(loaded, Held) else loaded


def _reload(reference: NamedObject | Checkpoint) -> Any:
    return _unheld(reference.load())


def _from_object(
    name: str, value: Any, raw: bool = False, maker: Any = None, reload: Any = None
) -> Policy:
    """`maker` is what the user gave: `value` itself, or the class or function that made it."""
    if type(value) is ArrayAgent:  # A subclass is the user's code.
        network = Network(replace(value, hold=1))  # The runner does the holding.
        policy = Policy(name, network, fingerprint(value), shielded=value.shielded, hold=value.hold)
        return replace(policy, help=RAW if value.raw else DESIGNED, curve=value.curve)
    if sb3_models.is_model(value):
        return _from_model(name, sb3_models.from_model(value, raw))
    check_policy(value)
    if (given := getattr(value, "training_help", "")) != "":
        check_name("training_help", given)
    is_made = isinstance(value, Driver) and maker is not None and maker is not value
    pickled = _first_picklable(value, Maker(maker) if is_made else None, reload and Maker(reload))
    if isinstance(value, Driver):
        return Policy(name, UserDriver(pickled, value.sees), pickled.digest, help=given)
    space = getattr(value, "observation_space", None)
    reads = space.shape[0] if isinstance(space, gym.Space) and space.shape else None
    shielded = isinstance(value, ArrayAgent) and value.shielded
    return Policy(name, UserCode(pickled, reads), pickled.digest, shielded=shielded, help=given)


def _first_picklable(*ways: Any) -> Pickled:
    """The first that can be pickled: the object, what makes it, or the name to import it by."""
    *first, last = (way for way in ways if way is not None)
    for way in first:
        with contextlib.suppress(InputError):
            return Pickled.of(way, "It")
    return Pickled.of(last, "It")
