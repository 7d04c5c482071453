"""The env in other processes, where threads, pickles and the kernel cache can go wrong."""

import multiprocessing
import shutil
from pathlib import Path

import pytest

import ship_env

WORKERS = """
import multiprocessing, sys
import gymnasium as gym
import numpy as np

def sail(envs):
    return np.array([envs.step(np.ones((envs.num_envs, 3)))[0] for _ in range(30)])

def begin(count=64, **arguments):
    envs = gym.make_vec("ship_env:ShipWind-v0", count, max_episode_steps=20, **arguments)
    envs.reset(seed=0)
    return envs

def afresh():
    return sail(begin(threads=2))

if __name__ == "__main__":
    method, envs = sys.argv[1], begin(threads=2)
    first = sail(envs)  # This process has threads from here on.
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert np.array_equal(pool.apply_async(afresh).get(300), first)
        assert np.array_equal(pool.apply_async(sail, [envs]).get(300), sail(envs))
    remote = begin(1, vectorization_mode="async", vector_kwargs={"context": method})
    assert np.array_equal(sail(remote), first[:, :1])
    remote.close()
"""

AFTER_EXIT = """
import threading
import gymnasium as gym
envs = gym.make_vec("ship_env:ShipWind-v0", 64, threads=2)
envs.reset(seed=0)
envs.step(envs.action_space.sample())

def go_on():
    threading.main_thread().join()
    print(envs.step(envs.action_space.sample())[4]["clearance"].min() > 0)

threading.Thread(target=go_on).start()
"""


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_workers_run_the_same_episodes_after_the_parent_used_threads(method, run_python):
    (run_python.folder / "workers.py").write_text(WORKERS)
    run_python("workers.py", method)


def test_a_thread_can_step_on_after_the_main_one_has_ended(run_python):
    assert run_python("-c", AFTER_EXIT).stdout == "True\n"


@pytest.fixture
def package(run_python):
    """A copy of ship_env with no caches, which `run_python` imports in place of the real one."""
    source, folder = Path(ship_env.__file__).parent, run_python.folder / "ship_env"
    return shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"))


def test_it_runs_where_no_folder_is_writable(package, run_python):
    # A file in a folder's place stops root too, which permissions do not.
    for module in package.rglob("__init__.py"):
        (blocked := module.with_name("__pycache__")).touch()
    code = """
import gymnasium as gym, ship_env
env = gym.make("ShipWind-v0")
env.reset(seed=0)
assert env.step([1, 0, 0])[4]["clearance"] > 0
print(ship_env.__file__)
"""
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    done = run_python("-W", "error", "-c", code, **homes)
    assert Path(done.stdout.strip()).parent.samefile(package)
    assert not list(package.parent.rglob("*.nbc"))


def test_a_kernel_is_cached_until_a_module_that_it_imports_changes(package, run_python):
    (package / "outer.py").write_text(
        "from ship_env.kernels.compiled import kernel\nfrom ship_env.inner import FACTOR\n"
        "@kernel\ndef scale(x): return FACTOR * x"
    )
    code = "from ship_env.outer import scale as f; print(f(1), f(0.5), len(f.stats.cache_hits))"

    def run(factor):
        (package / "inner.py").write_text(f"FACTOR = {factor}")
        return run_python("-B", "-c", code, NUMBA_CACHE_DIR="").stdout.strip()

    assert run(2) == "2 1.0 0"
    assert run(3) == "3 1.5 0"
    files = list(package.glob("__pycache__/outer.*.nbc"))
    assert len(files) == 2
    files[0].write_bytes(files[0].read_bytes()[:99])
    assert run(3) == "3 1.5 1"
