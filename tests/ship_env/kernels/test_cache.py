"""Kernels are kept between runs, and stale code is never loaded."""

import shutil
from pathlib import Path

import pytest

import ship_env
from ship_env.kernels.cache import FOLDERS, dependencies

ROOT = Path(ship_env.__file__).parent.parent
# What a later Numba might do to the private parts that we use.
CHANGES = {
    "no class": "import numba.core.ccallback; del caching.CompileResultCacheImpl",
    "other loading": "caching.CompileResultCacheImpl.rebuild = None",
    "other saving": "caching.CompileResultCacheImpl.reduce = None",
    "other cache": "rename(numba.core.dispatcher.Dispatcher, '_cache', '_store')",
}
RENAME = """
import numba.core.dispatcher, numba.np.ufunc, numba.extending
from numba.core import caching

def rename(owner, old, new):
    for method in vars(owner).values():
        if code := getattr(method, "__code__", None):
            names = tuple(new if name == old else name for name in code.co_names)
            method.__code__ = code.replace(co_names=names)
"""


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
import ship_env, ship_env.vector
assert ship_env.Scenario((0, 0, 200, 200)).clearance((100, 100, 0)) > 0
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


def test_slow_compiling_is_announced_once_and_loading_is_not(package, run_python):
    source = "from ship_env.kernels.compiled import kernel\n@kernel\ndef f(x): return x"
    (package / "slow.py").write_text(source)
    code = "import ship_env.progress as p; p.PATIENCE = 0; from ship_env.slow import f; f(1), f(.5)"
    runs = [run_python("-B", "-c", code, NUMBA_CACHE_DIR="") for _ in range(2)]
    assert [each.stderr.count("Compiling") for each in runs] == [1, 0]


@pytest.fixture
def caller(package, run_python):
    """Runs a kernel that calls one two folders away, after an edit to that one."""

    def run(factor, before=""):
        kernel = "from ship_env.kernels.compiled import kernel\n"
        files = {
            "kernels/inner.py": f"{kernel}@kernel\ndef inner(x): return {factor} * x",
            "physics/middle.py": f"{kernel}from ..kernels import inner\n"
            "@kernel\ndef middle(x): return inner.inner(x)",
            "maps/traffic/outer.py": f"{kernel}from ship_env.physics.middle import middle\n"
            "@kernel\ndef outer(x): return middle(x)",
        }
        for name, source in files.items():
            if not (package / name).exists() or (package / name).read_text() != source:
                (package / name).write_text(source)
        code = "from ship_env.maps.traffic.outer import outer as f\n"
        code += "print(f(1), sum(f._cache_hits.values()))"
        return run_python("-B", "-c", f"{before}\n{code}", NUMBA_CACHE_DIR="").stdout.split()

    return run


def test_an_edit_to_a_called_module_recompiles_its_callers(caller):
    assert [caller(2), caller(2), caller(3)] == [["2", "0"], ["2", "1"], ["3", "0"]]


@pytest.mark.parametrize("change", CHANGES)
def test_a_numba_with_other_hooks_runs_and_loads_nothing_stale(change, caller):
    before = RENAME + CHANGES[change]
    assert [caller(2, before=before), caller(3, before=before)] == [["2", "0"], ["3", "0"]]


@pytest.mark.parametrize(
    "line",
    [
        "from ship_env.physics.dynamics import (\n    advance,\n)",
        "from ship_env.physics import dynamics",
        "import ship_env.physics.dynamics as dynamics",
        "from ..physics.dynamics import advance",
        "try:\n    from ..physics import dynamics\nexcept ImportError:\n    pass",
        "from ship_env import Ship",
    ],
)
def test_every_way_of_importing_is_followed(line, package, monkeypatch):
    monkeypatch.setitem(FOLDERS, "ship_env", package)
    (package / "maps" / "user.py").write_text(line)
    assert package / "physics" / "dynamics.py" in dependencies(package / "maps" / "user.py")


def test_the_shields_kernels_depend_on_the_ships_equations():
    found = dependencies(ROOT / "robust_planner" / "control" / "safety_filter.py")
    assert ROOT / "ship_env" / "physics" / "dynamics.py" in found


def test_no_kernel_that_knows_a_scenario_depends_on_the_readers_of_others_files():
    found = {path.name for path in dependencies(ROOT / "ship_env" / "simulation" / "bridge.py")}
    assert "scenario.py" in found and not found & {"chart.py", "dnv.py", "fit.py", "reader.py"}


def test_a_kernel_outside_our_packages_is_not_cached(run_python):
    source = "from ship_env.kernels.compiled import kernel\n@kernel\ndef f(x): return x\nf(1)"
    (run_python.folder / "mine.py").write_text(source)
    run_python("mine.py", NUMBA_CACHE_DIR="")
    assert not list(run_python.folder.rglob("*.nb?"))
