"""Every module path that a release has had keeps importing, and gives the same objects.

This is the one table for all the packages. It holds only names, and imports none of them unasked.
"""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module that was split lists its parts, and a name is taken from the first that has it. A path
# under `agents` stands here under `shipwind`, which is the same package.
MOVED: dict[str, str | tuple[str, ...]] = {
    "ship_env.archives": "ship_env.formats.archives",
    "ship_env.batch": "ship_env.simulation.batch",
    "ship_env.charts": ("ship_env.maps.charts.chart", "ship_env.maps.scenario"),
    "ship_env.charts_geojson": "ship_env.maps.charts.geojson",
    "ship_env.compiled": "ship_env.kernels.compiled",
    "ship_env.dynamics": "ship_env.physics.dynamics",
    "ship_env.episode": ("ship_env.simulation.episode", "ship_env.simulation.beginning"),
    "ship_env.files": "ship_env.formats.files",
    "ship_env.fleet": "ship_env.simulation.fleet",
    "ship_env.generator": "ship_env.maps.generators.rocks",
    "ship_env.geometry": "ship_env.maps.geometry",
    "ship_env.kernel_cache": "ship_env.kernels.cache",
    "ship_env.obstacles": "ship_env.maps.obstacles",
    "ship_env.recorded_wind": "ship_env.weather.record",
    "ship_env.recorded_wind_file": "ship_env.weather.reader",
    "ship_env.recorded_wind_loads": "ship_env.weather.loads",
    "ship_env.records": "ship_env.simulation.records",
    "ship_env.rendering": "ship_env.drawing.viewer",
    "ship_env.rendering_canvas": "ship_env.drawing.canvas",
    "ship_env.rendering_frame": "ship_env.drawing.frame",
    "ship_env.rendering_scenery": "ship_env.drawing.scenery",
    "ship_env.rendering_window": "ship_env.drawing.window",
    "ship_env.routes": "ship_env.maps.routes",
    "ship_env.scenario": "ship_env.maps.scenario",
    "ship_env.sensing": "ship_env.simulation.sensing",
    "ship_env.settings": "ship_env.simulation.settings",
    "ship_env.ship": "ship_env.physics.ship",
    "ship_env.streams": "ship_env.kernels.streams",
    "ship_env.tables": "ship_env.formats.tables",
    "ship_env.tables_time": "ship_env.formats.times",
    "ship_env.task": "ship_env.simulation.task",
    "ship_env.threads": "ship_env.kernels.threads",
    "ship_env.wind": "ship_env.physics.wind",
    "robust_planner.astar": "robust_planner.lattice.astar",
    "robust_planner.baseline": "robust_planner.wrappers.baseline",
    "robust_planner.buckets": "robust_planner.lattice.buckets",
    "robust_planner.certificate": "robust_planner.proof.certificate",
    "robust_planner.controller": "robust_planner.proof.controller",
    "robust_planner.error_model": "robust_planner.tubes.error_model",
    "robust_planner.falsifier": "robust_planner.proof.falsifier",
    "robust_planner.fields": "robust_planner.lattice.fields",
    "robust_planner.heuristics": "robust_planner.lattice.heuristics",
    "robust_planner.integration_error": "robust_planner.proof.integration_error",
    "robust_planner.intervals": "robust_planner.tubes.intervals",
    "robust_planner.lattice_planner": "robust_planner.lattice.lattice_planner",
    "robust_planner.legs": "robust_planner.planning.legs",
    "robust_planner.library": "robust_planner.lattice.library",
    "robust_planner.lookout": "robust_planner.wrappers.lookout",
    "robust_planner.manoeuvres": "robust_planner.planning.manoeuvres",
    "robust_planner.mechanics": "robust_planner.tubes.mechanics",
    "robust_planner.model": "robust_planner.lattice.model",
    "robust_planner.optimal_control": "robust_planner.lattice.optimal_control",
    "robust_planner.pilot": "robust_planner.wrappers.pilot",
    "robust_planner.plan": "robust_planner.proof.plan",
    "robust_planner.planner": "robust_planner.planning.planner",
    "robust_planner.plotting": "robust_planner.proof.plotting",
    "robust_planner.polynomials": "robust_planner.tubes.polynomials",
    "robust_planner.primitives": "robust_planner.lattice.primitives",
    "robust_planner.response": "robust_planner.tubes.response",
    "robust_planner.search": "robust_planner.lattice.search",
    "robust_planner.shield": "robust_planner.wrappers.shield",
    "robust_planner.shield_filter": (
        "robust_planner.wrappers.shielding.choosing",
        "robust_planner.wrappers.shielding.guards",
    ),
    "robust_planner.ship_lattice": "robust_planner.planning.ship_lattice",
    "robust_planner.ship_library": "robust_planner.planning.ship_library",
    "robust_planner.ship_mechanics": "robust_planner.proof.ship_mechanics",
    "robust_planner.swept_shapes": "robust_planner.lattice.swept_shapes",
    "robust_planner.theorem": "robust_planner.proof.theorem",
    "robust_planner.tube_design": "robust_planner.tubes.tube_design",
    "robust_planner.verifier": "robust_planner.proof.verifier",
    "robust_planner.wrapping": "robust_planner.wrappers.wrapping",
    "shipwind.array_agent": "shipwind.policies.array_agent",
    "shipwind.comparison.cluster": "shipwind.comparison.running.cluster",
    "shipwind.comparison.conditions": ("shipwind.conditions.worlds", "shipwind.conditions.winds"),
    "shipwind.comparison.drivers": "shipwind.policies.drivers",
    "shipwind.comparison.episodes": "shipwind.comparison.running.episodes",
    "shipwind.comparison.figures": "shipwind.comparison.reports.figures",
    "shipwind.comparison.folder": "shipwind.comparison.scores.folder",
    "shipwind.comparison.latex": "shipwind.comparison.reports.latex",
    "shipwind.comparison.parcels": "shipwind.policies.parcels",
    "shipwind.comparison.policies": "shipwind.policies.loading",
    "shipwind.comparison.report": "shipwind.comparison.reports.report",
    "shipwind.comparison.results": "shipwind.comparison.scores.results",
    "shipwind.comparison.rows": "shipwind.comparison.running.rows",
    "shipwind.comparison.sb3_models": "shipwind.policies.sb3_models",
    "shipwind.comparison.statistics": "shipwind.comparison.scores.statistics",
    "shipwind.comparison.summary": "shipwind.comparison.scores.summary",
    "shipwind.comparison.tables": "shipwind.comparison.scores.tables",
    "shipwind.comparison.tracks": "shipwind.comparison.reports.tracks",
    "shipwind.comparison.user_code": "shipwind.policies.user_code",
    "shipwind.comparison.workers": "shipwind.comparison.running.workers",
    "shipwind.features": "shipwind.policies.features",
}


def under_shipwind(name: str) -> str:
    """A module path with `agents` at its head, as `shipwind` has it."""
    head, dot, rest = name.partition(".")
    return f"shipwind{dot}{rest}" if head == "agents" else name


def present_paths(name: str) -> tuple[str, ...]:
    """The modules that hold today what the module `name` of ours held."""
    paths = MOVED.get(under_shipwind(name), under_shipwind(name))
    return (paths,) if isinstance(paths, str) else paths


def submodule(package: str, name: str) -> ModuleType:
    """For a package's `__getattr__`: `ship_env.ship` needs no import of its own."""
    path = f"{package}.{name}"
    if not name.startswith("_") and name.isidentifier() and importlib.util.find_spec(path):
        return importlib.import_module(path)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


class _Importer:
    """Answers an import of an old path with the module that is there today."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith("agents."):
            ours = sys.modules.get("agents") is sys.modules.get("shipwind", self)
            # Python runs `__main__` from its file.
            known = ours and name != "agents.__main__"
            known = known and importlib.util.find_spec(under_shipwind(name)) is not None
        else:
            known = name in MOVED
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        parts = [importlib.import_module(path) for path in present_paths(module.__name__)]
        if len(parts) == 1:
            sys.modules[module.__name__] = parts[0]  # An import gives whatever is left here.
            return
        for part in reversed(parts):
            vars(module).update({k: v for k, v in vars(part).items() if not k.startswith("__")})


# In front, or Python would find the files under `agents` and run each a second time.
sys.meta_path.insert(0, _Importer())
