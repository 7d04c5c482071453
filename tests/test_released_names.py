"""A program that was written against a release keeps working."""

import importlib
import json
import pickle
import tomllib
from pathlib import Path

import gymnasium as gym
import pytest
from public_names import find, flags, parameters

from ship_env.old_paths import MOVED, present_paths

SAMPLES = Path(__file__).with_name("samples")
MODULES = {
    path.stem.removeprefix("names-"): json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(SAMPLES.glob("names-*.json"))
}
COMMANDS = {release: modules.pop("commands") for release, modules in MODULES.items()}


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
    assert project["project"]["version"] in MODULES


@pytest.mark.parametrize(("release", "path"), of_every_release(MODULES))
def test_a_released_module_has_its_names_and_parameters(release, path):
    module = importlib.import_module(path)
    for name, old in MODULES[release][path].items():
        value = find(module, name)
        assert old is None or still_takes(old, parameters(value)), name
        homes = map(importlib.import_module, present_paths(path))
        head = name.partition(".")[0]
        assert any(getattr(home, head, homes) is getattr(module, head) for home in homes), name


@pytest.mark.parametrize(("release", "command"), of_every_release(COMMANDS))
def test_a_released_command_has_its_flags(release, command):
    assert len(COMMANDS[release][command]) > 3
    assert set(flags(command)) >= set(COMMANDS[release][command])


def test_a_module_that_moved_whole_is_the_same_module():
    for old, new in MOVED.items():
        if isinstance(new, str):
            assert importlib.import_module(old) is importlib.import_module(new)
            assert importlib.import_module(new).__spec__.name == new


def test_old_paths_are_attributes_and_come_first_in_a_fresh_process(run_python):
    code = """
from agents.comparison import policies
import agents, agents.sb3_env, robust_planner, ship_env, shipwind
assert policies.Shielded is shipwind.Shielded is agents.Shielded
assert agents.features is shipwind.policies.features
assert ship_env.ship.Ship is ship_env.Ship
assert robust_planner.planner.Planner is robust_planner.Planner
assert not hasattr(ship_env, "nothing") and not hasattr(agents, "nothing")
"""
    run_python("-W", "error::ImportWarning", "-c", code)
    assert "shipwind" in run_python("-m", "agents", "--version").stdout


@pytest.mark.parametrize("release", MODULES)
def test_a_stored_spec_makes_its_wrappers(release):
    spec = gym.envs.registration.EnvSpec.from_json((SAMPLES / f"spec-{release}.json").read_text())
    assert gym.make(spec).reset(seed=0)[1]["certified"]


def test_a_pickle_that_names_an_old_path_opens():
    from ship_env import Ship

    assert pickle.loads(b"cship_env.ship\nShip\n.") is Ship
