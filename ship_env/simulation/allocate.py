"""Allocates the state arrays, with the settings written as the `Params` that kernels read."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, whole
from ship_env.maps.generators.rocks import MAX_PIECES
from ship_env.maps.generators.sheet import Generator
from ship_env.maps.geometry import EDGE_PIECES, BoundingBox, Piece, tree_size
from ship_env.maps.traffic.tracks import Fix, VesselRecord
from ship_env.physics.beaufort import FORCES, mean_loads
from ship_env.physics.thrusters import NO_THRUSTER, allocator_of
from ship_env.simulation import records
from ship_env.simulation.failures import failure_fields
from ship_env.simulation.noise import NOISES
from ship_env.simulation.records import NO_LIMIT, Memory, Params, Seaway
from ship_env.simulation.sensing import make_fan
from ship_env.simulation.settings import Settings
from ship_env.simulation.vessels import NO_VESSEL, OUTLINE_PIECES, STRAYS


def _keel_speed_per_energy(settings: Settings) -> float:
    ship, model, error = settings.ship, settings.ship.model, settings.imperfections.model_error
    at_keel_end = model.w22 + 2 * ship.half_keel * abs(model.w23) + ship.half_keel**2 * model.w33
    growth = math.exp(ship.energy_growth * (1 + error) / (1 - error) * ship.time_step)
    # A hundredth more than the exact flow needs covers the integrator's error.
    return 1.01 * growth * math.sqrt(max(model.w11, at_keel_end))


def _make_params(settings: Settings) -> Array:
    ship, task, params = settings.ship, settings.task, np.zeros(1, Params.dtype)
    layout, faults = settings.observation_layout, settings.imperfections
    unpaid = dict.fromkeys(("time", "speeding", "collision") if settings.constrained else (), 0.0)
    values = {name: getattr(ship, name) for name in Params.__annotations__ if hasattr(ship, name)}
    values |= {
        "keel_speed_per_energy": _keel_speed_per_energy(settings),
        "speed_scale": math.sqrt(ship.scale),
        "arrival": dataclasses.astuple(task.arrival),
        "reward": dataclasses.astuple(dataclasses.replace(task.reward, **unpaid)),
        "constrained": settings.constrained,
        "reads_gap": settings.constrained or settings.thruster_failure == "adversarial",
        "hold": settings.hold,
        "time_limit": min(task.time_limit, NO_LIMIT),
        "imperfect": bool(faults or ship.thrusters),
        "allocator": allocator_of(ship.thrusters),
        "failure": failure_fields(settings.thruster_failure, ship.time_step),
        "has_current": settings.current is not None,
        "current": settings.current or 0.0,
        "noisy": faults.noisy,
        "noise": NOISES.index(settings.noise),
        "imperfections": dataclasses.astuple(faults),
        "vessels_seen": task.vessels_seen,
        "first_vessel": layout.vessels.start,
        "first_thrust": layout.thrust.start,
        "scales": layout.scales,
        "stray": STRAYS.index(settings.stray),
        "stray_scale": settings.stray_scale,
        "fan": make_fan(settings.rays, layout.scales.ray_range, ship.half_keel, ship.radius),
    }
    if layout.size > layout.forecast.start:
        values["first_forecast"] = layout.forecast.start
        values["mean_loads"] = [mean_loads(ship, force) for force in FORCES]
    for name, value in values.items():
        params[name] = value
    return params


def allocate_seaway(size: int, vessels: int = 0, fixes: int = 0, seen: int = 0) -> Seaway:
    """With room for each ship to draw so many vessels and fixes, and to sail among `seen`."""
    return Seaway(
        np.zeros(size * vessels, VesselRecord.dtype),
        np.zeros(size * fixes, Fix.dtype),
        np.zeros((size, seen), records.Sighting.dtype),
        np.zeros((size, OUTLINE_PIECES * seen), Piece.dtype),
    )


def _allocate(settings: Settings, params: Array, size: int, slot: tuple[int, ...]) -> Memory:
    ships, ship = np.zeros(size, records.ShipRecord.dtype), settings.ship
    ships["ended"], ships["struck"], ships["strayed"] = True, NO_VESSEL, NO_VESSEL
    ships["failed"], ships["may_fail"] = NO_THRUSTER, settings.thruster_failure != "none"
    plots, (pieces, boxes, vessels, fixes, fairways) = ships["plot"], slot
    plots["scale"], plots["cruise_speed"] = ship.scale, ship.cruise_speed / math.sqrt(ship.scale)
    plots["half_keel"], plots["radius"] = ship.half_keel / ship.scale, ship.radius / ship.scale
    seen = len(settings.scenario.traffic) if settings.scenario else vessels
    return Memory(
        params,
        ships,
        np.zeros(size * (fairways + pieces), Piece.dtype),
        np.zeros(size * boxes, BoundingBox.dtype),
        np.zeros((size, max(pieces, MAX_PIECES) | 1), Piece.dtype),
        allocate_seaway(size, vessels, fixes, seen) if settings.has_traffic else None,
    )


def _memory_limit() -> float:
    """The bytes that the machine has, or its container if that is less.

    Linux lends more than that, and kills the process that uses it. Windows refuses by itself.
    """
    if not hasattr(os, "sysconf"):
        return math.inf
    container = Path("/sys/fs/cgroup/memory.max")
    quota = container.read_text().strip() if container.is_file() else ""
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(machine, int(quota)) if quota.isdigit() else machine


@contextlib.contextmanager
def fitting(memory: Memory, size: int, more: int) -> Iterator[None]:
    """Allocate inside this for `size` ships like those of `memory`, with `more` bytes for each."""
    each = more + sum(a.nbytes for a in (*memory[1:5], *(memory.seaway or ()))) // len(memory.ships)
    with contextlib.suppress(MemoryError):
        if size * each <= _memory_limit():
            yield
            return
    raise InputError(
        f"num_envs={size:,} does not fit in memory: each ship takes {each / 1e3:,.0f} kB, which "
        f"makes {size * each // 10**9:,} GB."
    )


def allocate(settings: Settings, size: int, generator: Generator | None) -> tuple[Memory, Array]:
    """The memory, and each ship's `EpisodeParams` with its slot for a compiled generator."""
    params, slot = _make_params(settings), (0, 0, 0, 0, 0)
    if generator is not None:
        pieces = whole("The generator's pieces", generator.pieces, EDGE_PIECES)
        fairways, vessels, fixes = (whole("The generator's sizes", n, 0) for n in generator[3:])
        slot = pieces, tree_size(pieces), vessels, fixes if settings.has_traffic else 0, fairways
    # The batched space and each step hold a few float32 copies of an observation.
    with fitting(_allocate(settings, params, 1, slot), size, 24 * settings.observation_size):
        memory = _allocate(settings, params, size, slot)
    places = (episodes := np.zeros(size, records.EpisodeParams.dtype))["place"]
    for name, count in zip(records.Place.__annotations__, slot, strict=True):
        places[name]["first"], places[name]["count"] = count * np.arange(size), count
    places["pieces"]["first"] += size * slot[-1]  # All the fairways come before them.
    return memory, episodes
