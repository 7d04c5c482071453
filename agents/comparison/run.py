"""`compare`: from what the user asks for to a folder of results."""

import contextlib
import functools
import importlib.metadata
import json
import math
import os
import pickle
import platform
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ship_env.errors import InputError, whole
from ship_env.formats.files import write_json, write_text
from ship_env.kernels.threads import available_cores

from ..conditions.worlds import Conditions, World, content_digest, worlds_of
from ..policies.drivers import UserCode, UserDriver
from ..policies.loading import Policy, load_policies
from ..policies.parcels import digest, product_digest
from ..policies.sb3_models import Sb3Model
from ..seeds import TEST_SEEDS
from .reports.latex import decisions_to_latex, to_latex
from .running import cluster
from .running.episodes import Runner
from .running.rows import Finished
from .running.workers import Batch, run_locally
from .scores import folder
from .scores.results import Results
from .scores.summary import summarise

# Our choices. A given map is often far larger than a random one, and its episodes differ less.
_EPISODES_ON_RANDOM_MAPS, _EPISODES_ON_A_SCENARIO = 200, 20
_BATCH = 20  # The most episodes that a worker runs before it hands them in.
_LIBRARIES = (
    "shipwind",
    "gymnasium",
    "numpy",
    "numba",
    "scipy",
    "casadi",
    "stable-baselines3",
    "torch",
)


def compare(
    policies: Any = ("baseline", "no-tube", "ppo"),
    conditions: Conditions | None = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    hold: int | None = None,
) -> Results:
    """Run every policy on the same episodes, and write the results and the report to a folder.

    Episodes are saved as they finish, and the same call goes on from those it finds.

    Args:
        policies: a list, or a mapping from names. Each is any text that `shipwind compare` takes,
            a `Driver`, a function of the observation, an object with `predict`, or `Shielded`,
            `Filtered`, `Held` or `Raw` around one of these. Under a name, a list holds the
            training seeds of one learner.
        conditions: the winds, maps and ship. The default is gusty wind on random maps.
        episodes: for each policy in each condition. The default is 200, or 20 on a scenario.
        seed: the first episode's. The others follow it.
        out: the folder. The default is one under results/ that is named for the settings.
        workers: processes on this machine. The default is one a core, and 1 runs in this process.
        scheduler: the address of a Dask scheduler, to run there instead.
        progress: called with the numbers of finished and of all episodes.
        hold: the steps for which the user's own models and code keep each action.
    """
    conditions = Conditions() if conditions is None else conditions
    worlds = worlds_of(conditions)
    if episodes is None:
        random_maps = conditions.scenario is None
        episodes = _EPISODES_ON_RANDOM_MAPS if random_maps else _EPISODES_ON_A_SCENARIO
    seeds = _test_seeds(seed, episodes)
    if workers is not None and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    workers = available_cores() if workers is None else whole("workers", workers)
    loaded = load_policies(policies, hold)
    total = len(worlds) * len(loaded) * len(seeds)
    if total > folder.MOST_EPISODES:
        raise InputError(f"That is {total:,} episodes, and the limit is {folder.MOST_EPISODES:,}.")

    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        run = _describe_run(conditions, loaded, seeds)
        name = f"compare-{digest(json.dumps(run['settings']).encode())[:8]}"
        path = Path("results", name) if out is None else Path(out)
        journal = stack.enter_context(folder.claim(path, run))

        def save(finished: Finished) -> None:
            journal.add(finished, finished.decisions)
            if progress is not None:
                progress(len(journal.episodes), total)

        save(Finished())
        batches = _batches(worlds, loaded, seeds, journal.episodes, workers)
        if client is None:
            run_locally(batches, workers, save)
        else:
            cluster.run_on_cluster(batches, client, save)
        rows = tuple(journal.tidy())
        summary = summarise(folder.read_run(path), rows)
        results = Results(path, rows, summary, tuple(journal.decisions.values()))
        _write_reports(results, conditions, loaded)
    return results


def _test_seeds(first: int, count: int) -> range:
    seeds = range(first := whole("seed", first, 0), first + whole("episodes", count))
    if seeds[0] not in TEST_SEEDS or seeds[-1] not in TEST_SEEDS:
        raise InputError(
            f"Seeds {seeds[0]} to {seeds[-1]} are not all test seeds, which run from "
            f"{TEST_SEEDS[0]} to {TEST_SEEDS[-1]}. The rest are kept for training and validation."
        )
    return seeds


def _try_out(worlds: list[World], policy: Policy, seed: int) -> str:
    """Run one episode here, and return the policy's digest.

    That finds a policy that does not fit before anything is written, and it compiles the kernels
    once for all workers. A user's code may read files that we cannot know of, so its digest also
    covers how it did.
    """
    (episode,) = Runner(worlds[0], policy).run([seed])
    if isinstance(policy.driver, UserCode | UserDriver):
        return digest(policy.digest.encode(), repr(episode).encode())
    return policy.digest


def _describe_run(conditions: Conditions, policies: list[Policy], seeds: range) -> dict[str, Any]:
    """The content of run.json. Its settings cover all that a row depends on."""
    worlds = worlds_of(conditions)
    scenario, ship = worlds[0].settings.scenario, worlds[0].settings.ship
    settings = {
        "version": importlib.metadata.version("shipwind"),
        "code": product_digest(),
        "first_seed": seeds[0],
        "episodes": len(seeds),
        "scenario": scenario
        and {"name": _map_name(scenario.name), "digest": content_digest(scenario)},
        "ship": {"digest": content_digest(ship)},
        "max_steps": worlds[0].max_steps,
        "conditions": [
            dict(zip(("wind", "wind_scale", "density"), world.key, strict=True))
            | {"digest": world.wind.digest}
            for world in worlds
        ],
        "policies": [
            {
                "name": policy.name,
                "learner": policy.learner,
                "sees": policy.driver.sees,
                "shielded": policy.shielded,
                "digest": _try_out(worlds, policy, seeds[0]),
            }
            | ({"filtered": True} if policy.filtered else {})
            | ({"hold": policy.hold} if policy.hold > 1 else {})
            for policy in policies
        ],
    }
    sources = [{"policy": policy.name, "source": policy.source} for policy in policies]
    notes = _notes(worlds) + [
        f"{policy.name} was trained on ShipWindVecEnv, and its file does not record the hold. It "
        "acts at every step here. If it held its actions, give --hold."
        for policy in policies
        if isinstance(policy.driver, Sb3Model) and policy.driver.hold is None and not policy.is_held
    ]
    return {"settings": settings, "versions": _versions(), "sources": sources, "notes": notes}


def _map_name(name: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in name)
    return " ".join(printable.split())[:100] or "the given map"


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return versions


def _notes(worlds: list[World]) -> list[str]:
    notes = []
    for world in worlds:
        wind, settings = world.wind.value, world.settings
        if hasattr(wind, "describe"):
            notes.append(wind.describe(settings.ship, settings.wind_scale))
        one_route = settings.scenario is not None and settings.scenario.start is not None
        has_start = "--record-start" in (world.wind.flags or ())
        if one_route and (wind in ("none", "adversarial") or has_start):
            notes.append(
                f"With one route and the wind {world.wind.name!r}, every seed gives a "
                "deterministic policy the same episode, so its intervals and tests mean nothing."
            )
    return list(dict.fromkeys(notes))


def _batches(
    worlds: list[World], policies: list[Policy], seeds: range, done: Collection[Any], workers: int
) -> list[Batch]:
    """The unfinished episodes, in batches small enough to keep every worker busy to the end."""
    size = min(_BATCH, math.ceil(len(seeds) / (2 * workers)))
    packed, batches = [pickle.dumps(policy) for policy in policies], []
    for world in worlds:
        batch, key = functools.partial(Batch, pickle.dumps(world)), world.key
        for policy, data in zip(policies, packed, strict=True):
            left = [seed for seed in seeds if (*key, policy.name, seed) not in done]
            batches += [batch(data, left[i : i + size]) for i in range(0, len(left), size)]
    return batches


def _write_reports(results: Results, conditions: Conditions, policies: list[Policy]) -> None:
    # Matplotlib is slow to import, and a mistake should be reported without waiting for it.
    from .reports.report import write_report

    write_json(results.folder / folder.SUMMARY, results.summary)
    write_text(results.folder / folder.TABLE, to_latex(results.summary))
    timings = decisions_to_latex(results.summary, results.timings)
    write_text(results.folder / folder.DECISION_TABLE, timings)
    write_report(results, conditions, policies)
