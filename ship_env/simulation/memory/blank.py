"""A fleet's blank memory, with its settings written as the rules that kernels read."""

import dataclasses
import math

import numpy as np

from ship_env.arrays import Array
from ship_env.maps.generators.rocks import MAX_PIECES
from ship_env.maps.generators.sheet import Generator
from ship_env.maps.geometry import BOX, PIECE, tree_size
from ship_env.maps.traffic.tracks import FIX, VESSEL
from ship_env.simulation.instruments import NOISES
from ship_env.simulation.records import RULES, SHIP, Memory
from ship_env.simulation.sensing import make_fan
from ship_env.simulation.settings import Settings
from ship_env.simulation.vessels.sailing import NO_VESSEL, SIGHTING, STRAYS, Seaway
from ship_env.simulation.vessels.watch import OUTLINE_PIECES


def _keel_speed_per_energy(settings: Settings) -> float:
    ship, model, error = settings.ship, settings.ship.model, settings.imperfections.model_error
    at_keel_end = model.w22 + 2 * ship.half_keel * abs(model.w23) + ship.half_keel**2 * model.w33
    growth = math.exp(ship.energy_growth * (1 + error) / (1 - error) * ship.time_step)
    # A hundredth more than the exact flow needs covers the integrator's error.
    return 1.01 * growth * math.sqrt(max(model.w11, at_keel_end))


def _make_rules(settings: Settings) -> Array:
    ship, task, rules = settings.ship, settings.task, np.zeros(1, RULES)
    values = {
        "model": tuple(ship.model),
        "thrust_limits": ship.thrust_limits,
        "time_step": ship.time_step,
        "half_keel": ship.half_keel,
        "radius": ship.radius,
        "keel_speed_per_energy": _keel_speed_per_energy(settings),
        "speed_limit": ship.speed_limit,
        "scale": ship.scale,
        "speed_scale": math.sqrt(ship.scale),
        "ray_reach": settings.ray_reach,
        "arrival": dataclasses.astuple(task.arrival),
        "reward": dataclasses.astuple(task.reward),
        "imperfect": bool(settings.imperfections),
        "noisy": settings.imperfections.noisy,
        "noise": NOISES.index(settings.noise),
        "imperfections": dataclasses.astuple(settings.imperfections),
        "vessels_seen": task.vessels_seen,
        "stray": STRAYS.index(settings.stray),
        "stray_scale": settings.stray_scale,
        "fan": make_fan(settings.rays, settings.ray_reach, ship.half_keel, ship.radius),
    }
    for name, value in values.items():
        rules[name] = value
    return rules


def _blank_ships(settings: Settings, size: int) -> Array:
    ships, ship = np.zeros(size, SHIP), settings.ship
    ships["ended"], ships["struck"], ships["strayed"] = True, NO_VESSEL, NO_VESSEL
    plots = ships["plot"]
    plots["scale"], plots["cruise_speed"] = ship.scale, ship.cruise_speed / math.sqrt(ship.scale)
    plots["half_keel"], plots["radius"] = ship.half_keel / ship.scale, ship.radius / ship.scale
    return ships


def make_memory(settings: Settings, size: int, generator: Generator | None) -> Memory:
    """With slots for each ship, where a compiled generator will draw its scenarios."""
    rules = _make_rules(settings)
    if generator is not None:
        land = generator.pieces, generator.fairways, tree_size(generator.pieces)
        rules["slot"] = *land, generator.vessels, generator.fixes
    pieces, fairways, boxes, vessels, fixes = rules["slot"][0].tolist()
    seaway = None
    if settings.has_traffic:
        seaway = Seaway(
            np.zeros(size * vessels, VESSEL),
            np.zeros(size * fixes, FIX),
            np.zeros((size, vessels), SIGHTING),
            np.zeros((size, OUTLINE_PIECES * vessels), PIECE),
        )
    return Memory(
        rules,
        _blank_ships(settings, size),
        np.zeros(size * (pieces + fairways), PIECE),
        np.zeros(size * boxes, BOX),
        np.zeros((size, max(pieces, MAX_PIECES) | 1), PIECE),
        seaway,
    )
