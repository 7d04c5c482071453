"""From what a user names or passes as a policy to something that can run."""

import collections
import dataclasses
import glob
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ship_env.errors import InputError, show, unknown
from ship_env.formats.files import naming

from . import sb3_models
from .array_agent import LEARNERS, ArrayAgent, shipped_agents
from .drivers import BUILT_IN, Driver, Network, UserCode
from .parcels import Parcel, digest
from .user_code import Reference, check_policy, made

_SHIELD = "+shield"


@dataclass(frozen=True)
class Shielded:
    """Marks a policy to be run behind `SafetyShield`, as "+shield" does after a name."""

    policy: Any


@dataclass(frozen=True)
class Policy:
    """One row of a comparison's table.

    Attributes:
        digest: stands for the content of its files or objects.
        source: what to type after `shipwind play --policy`, or None for an object.
        learner: the name of the group in which it is one training seed, or None.
    """

    name: str
    driver: Driver
    digest: str
    source: str | None = None
    shielded: bool = False
    learner: str | None = None


def load_policies(given: Any) -> list[Policy]:
    """The policies of a list, or of a mapping from names to policies or to lists of seeds."""
    if isinstance(given, Mapping):
        entries = list(given.items())
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        entries = [_split_name(entry) for entry in listed]
    groups: dict[Any, list[Policy]] = {}
    for index, (name, entry) in enumerate(entries):
        if name is not None:
            check_name("A policy", name)
        groups.setdefault(index if name is None else name, []).extend(_load(entry))
    policies = [
        policy
        for name, group in groups.items()
        for policy in (_rename(name, group) if isinstance(name, str) else group)
    ]
    if not policies:
        raise InputError("Give at least one policy, such as baseline.")
    for name, count in collections.Counter(policy.name for policy in policies).items():
        check_name("A policy", name)
        if count > 1:
            raise InputError(f"Two policies are called {show(name)}. Name one: NAME=POLICY.")
    return policies


def check_name(what: str, name: Any) -> None:
    """A name must fit in one cell of a table."""
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(f"{what} needs a name of printable text on one line, not {show(name)}.")


def _rename(name: str, group: list[Policy]) -> list[Policy]:
    if len(group) == 1:
        return [dataclasses.replace(group[0], name=name, learner=None)]
    if len({policy.digest for policy in group}) < len(group):
        raise InputError(f"The training seeds of {show(name)} hold the same policy twice.")
    return [
        dataclasses.replace(policy, name=f"{name}@{number}", learner=name)
        for number, policy in enumerate(group, 1)
    ]


def _split_name(entry: Any) -> tuple[str | None, Any]:
    """NAME=POLICY, where either side may itself hold an equals sign."""
    if not isinstance(entry, str) or "=" not in entry or _files(entry.removesuffix(_SHIELD)):
        return None, entry
    cuts = [match.start() for match in re.finditer("=", entry)]
    cut = next((c for c in cuts if _files(entry[c + 1 :].removesuffix(_SHIELD))), cuts[-1])
    return entry[:cut], entry[cut + 1 :]


def _load(entry: Any) -> list[Policy]:
    if isinstance(entry, os.PathLike):
        entry = os.fspath(entry)
    if isinstance(entry, list | tuple):
        if not entry:
            raise InputError("A list of training seeds must not be empty.")
        return [policy for member in entry for policy in _load(member)]
    if isinstance(entry, Shielded):
        return [_behind_shield(policy) for policy in _load(entry.policy)]
    if not isinstance(entry, str):
        name = getattr(entry, "__name__", type(entry).__name__)
        with naming(f"Policy {show(name)}"):
            return [_from_object(name, made(entry))]
    if entry.endswith(_SHIELD):
        return _load(Shielded(entry.removesuffix(_SHIELD)))
    return _from_text(entry)


def _behind_shield(policy: Policy) -> Policy:
    return dataclasses.replace(
        policy,
        name=policy.name + _SHIELD,
        source=policy.source and policy.source + _SHIELD,
        learner=policy.learner and policy.learner + _SHIELD,
        shielded=True,
    )


def _from_text(text: str) -> list[Policy]:
    if text in BUILT_IN:
        return [Policy(text, BUILT_IN[text], text, text)]
    learner, _, seed = text.partition("@")
    if learner in LEARNERS and not Path(text).suffix:
        return _shipped(learner, seed)
    if files := _files(text):
        policies = [_from_file(*pair) for pair in files]
        return policies if len(policies) == 1 else _rename(text, policies)
    if re.fullmatch(r"(.+\.py|\w[\w.]*):\w[\w.]*", text):
        with naming(f"Policy {show(text)}"):
            return [_from_reference(text)]
    if Path(text).suffix or os.sep in text:
        raise InputError(f"There is no policy file {show(text)}.")
    others = ["a .zip or .npz file", "module:callable"]
    raise InputError(unknown("policy", text, [*BUILT_IN, *LEARNERS, *others]))


def _shipped(learner: str, seed: str) -> list[Policy]:
    paths = {path.stem.rpartition("seed")[2]: path for path in shipped_agents()[learner]}
    if not paths:
        raise InputError(f"This installation holds no trained {learner} agent.")
    if seed not in ("", "all", *paths):
        raise InputError(unknown(f"training seed of {learner}", seed, [*sorted(paths), "all"]))
    if seed == "all":
        seeds = [_shipped(learner, one)[0] for one in sorted(paths)]
        return [dataclasses.replace(policy, learner=learner) for policy in seeds]
    name = f"{learner}@{seed}" if seed else learner
    policy = _from_file(paths[seed or next(iter(paths))], None)
    return [dataclasses.replace(policy, name=name, source=name)]


def _files(text: str) -> list[tuple[Path, Path | None]]:
    """The models that a path, a pattern or MODEL+STATISTICS names, each with its statistics."""
    # Unlike Path's, this test takes a name that is too long for a file.
    is_file = os.path.isfile
    for candidate in (text, f"{text}.zip"):  # SB3's save() adds the suffix.
        if is_file(candidate):
            return [(Path(candidate), None)]
    model, plus, statistics = text.rpartition(".zip+")
    if plus and is_file(f"{model}.zip"):
        return [(Path(f"{model}.zip"), Path(statistics))]
    matches = sorted(glob.glob(os.path.expanduser(text)))  # noqa: PTH111, PTH207
    return [(Path(match), None) for match in matches if is_file(match)]


def _from_file(path: Path, statistics: Path | None) -> Policy:
    source = f"{path}+{statistics}" if statistics else str(path)
    if path.suffix.lower() == ".npz":
        return dataclasses.replace(_from_object(source, ArrayAgent.load(path)), source=source)
    with naming(f"Policy {show(source)}"):
        if path.suffix == ".py":
            raise InputError(f"Say which function or object in it is the policy: {path}:NAME")
        model = sb3_models.from_file(path, statistics)
    return Policy(source, model, model.parcel.digest, source)


def _from_reference(text: str) -> Policy:
    reference = Reference(*text.rsplit(":", 1))
    value = reference.load()
    if not sb3_models.is_model(value):
        check_policy(value)
        try:
            Parcel.of(value, text)
        except InputError:  # Each worker must import it for itself.
            parcel = Parcel.of(reference, text)
            content = digest(reference.name.encode(), reference.source_digest().encode())
            return Policy(text, UserCode(parcel), content, text)
    policy = _from_object(text, value)
    content = digest(policy.digest.encode(), reference.source_digest().encode())
    return dataclasses.replace(policy, source=text, digest=content)


def _from_object(name: str, value: Any) -> Policy:
    if isinstance(value, ArrayAgent):
        return Policy(name, Network(value), Parcel.of(value, "It").digest, None, value.shielded)
    if sb3_models.is_model(value):
        model = sb3_models.from_model(value)
        return Policy(name, model, model.parcel.digest)
    check_policy(value)
    parcel = Parcel.of(value, "It")
    return Policy(name, UserCode(parcel), parcel.digest)
