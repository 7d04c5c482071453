"""A program that was written against a release's docs keeps working."""

import json
import pkgutil
import tomllib
from pathlib import Path

import gymnasium as gym
import pytest
from public_names import flags, parameters

SAMPLES = Path(__file__).with_name("samples")
NAMES = {
    path.stem.removeprefix("names-"): json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(SAMPLES.glob("names-*.json"))
}
COMMANDS = {release: names.pop("commands") for release, names in NAMES.items()}


def of_every_release(pinned):
    return [(release, key) for release, keys in pinned.items() for key in keys]


def still_takes(old, new):
    """Whether every call that fitted the old parameters fits the new."""
    bare = [each.rstrip("=") for each in new]
    positional = [each.rstrip("=") for each in old if not each.startswith("*")]
    names = {each.removeprefix("*, ") for each in bare}
    required = {each for each in new if each.removeprefix("*, ").isidentifier()}
    return (
        bare[: len(positional)] == positional
        and names >= {each.rstrip("=").removeprefix("*, ") for each in old}
        and required <= set(old)
    )


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (["a", "b=", "c=", "*, k="], True),
        (["a=", "b=", "k="], True),
        (["b=", "a=", "*, k="], False),
        (["a", "b", "*, k="], False),
        (["a", "b="], False),
        (["a", "*, b=", "*, k="], False),
        (["a", "b=", "*, k=", "*, m"], False),
    ],
)
def test_the_check_of_parameters(new, fits):
    assert still_takes(["a", "b=", "*, k="], new) == fits


def test_the_present_version_has_its_names_pinned():
    project = tomllib.loads((SAMPLES.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    assert project["project"]["version"] in NAMES


@pytest.mark.parametrize(("release", "path"), of_every_release(NAMES))
def test_a_documented_name_has_its_members_and_parameters(release, path):
    value = pkgutil.resolve_name(path)
    for name, old in NAMES[release][path].items():
        if old is None and name in getattr(value, "__dataclass_fields__", ()):
            continue  # Every instance has it, though the class may not.
        member = getattr(value, name) if name else value
        assert old is None or still_takes(old, parameters(member)), name


@pytest.mark.parametrize(("release", "command"), of_every_release(COMMANDS))
def test_a_released_command_has_its_flags(release, command):
    assert len(COMMANDS[release][command]) > 3
    assert set(flags(command)) >= set(COMMANDS[release][command])


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("spec-*.json")), ids=lambda path: path.stem)
def test_a_stored_spec_makes_its_wrappers(path):
    spec = gym.envs.registration.EnvSpec.from_json(path.read_text(encoding="utf-8"))
    assert gym.make(spec).reset(seed=0)[1]["certified"]
