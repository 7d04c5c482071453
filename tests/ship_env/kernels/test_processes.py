"""Every task in other processes, where threads and pickles can go wrong."""

import multiprocessing

import pytest

WORKERS = """
import multiprocessing, sys
import gymnasium as gym
import numpy as np
from ship_env import TASKS

def sail(envs):
    return np.array([envs.step(np.ones((envs.num_envs, 3)))[0] for _ in range(30)])

def begin(env_id, count=64, **arguments):
    envs = gym.make_vec(f"ship_env:{env_id}", count, max_episode_steps=20, **arguments)
    envs.reset(seed=0)
    return envs

def afresh(env_id):
    return sail(begin(env_id, threads=2))

if __name__ == "__main__":
    method, fleets = sys.argv[1], {task.id: begin(task.id, threads=2) for task in TASKS.values()}
    first = {env_id: sail(envs) for env_id, envs in fleets.items()}  # From here it has threads.
    with multiprocessing.get_context(method).Pool(1) as pool:
        for env_id, envs in fleets.items():
            assert np.array_equal(pool.apply_async(afresh, [env_id]).get(300), first[env_id])
            assert np.array_equal(pool.apply_async(sail, [envs]).get(300), sail(envs))
    for env_id in fleets if method == "spawn" else ["ShipWind-v0"]:
        remote = begin(env_id, 1, vectorization_mode="async", vector_kwargs={"context": method})
        assert np.array_equal(sail(remote), first[env_id][:, :1])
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


FORK_WHILE_BINDING = """
import numba, os, threading, time, types
from ship_env.kernels.compiled import BoundKernel

inside, lock = threading.Event(), threading.Lock()

class Slow:
    overloads = {(numba.int64,): types.SimpleNamespace(entry_point=abs)}

    def compile(self, types):
        with lock:
            inside.set()
            time.sleep(0.3)

threading.Thread(target=BoundKernel(Slow()).call, args=[1]).start()
inside.wait()
if not (child := os.fork()):
    os._exit(int(lock.locked() or BoundKernel(Slow()).call(0)))
assert os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="It forks.")
def test_a_fork_waits_for_a_thread_that_is_binding_a_kernel(run_python):
    run_python("-c", FORK_WHILE_BINDING)
