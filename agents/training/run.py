"""One training run, from a recipe to a folder with an agent in it."""

import collections
import contextlib
import operator
import os
from collections.abc import Callable, Iterator
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import set_random_seed
from threadpoolctl import threadpool_limits

from ship_env.errors import InputError, require, show
from ship_env.progress import announced
from ship_env.storage import replacing
from ship_env.tasks.wind import WIND
from ship_env.wrappers.budget import RemainingBudget

from ..conditions import Conditions, World, content_digest, only_world
from ..curves import FILE as CURVE
from ..curves import Curve, form_name
from ..locking import locked
from ..policies.array_agent import ArrayAgent, RawObservation
from ..policies.features import FeatureSet
from ..policies.learners import standing
from ..policies.serialisation import digest
from ..sb3_env import ShipWindVecEnv
from ..seeds import VALIDATION_SEEDS
from .algorithms.base import RawPPO
from .checkpoints import check_settings, open_checkpoint, restore_model, save_checkpoint
from .learners import first_agent, follow_schedules, make_model
from .memory import TrailReadings
from .networks import copy_actor, to_arrays
from .recipe import Recipe
from .rewards import Tally, TrainingRewards

AGENT, MODEL, CHECKPOINT, LOGS = "agent.npz", "model.zip", "checkpoint.zip", "tensorboard"
_REPORTS = 100  # In a run: often enough for a curve, and seldom enough to average many episodes.
_PER_EPISODE = ("reward", "cost", "collision", "success", "steps")
_SCORES = {"success": "is_success", "collision": "collision", "timeout": "TimeLimit.truncated"}
_SCORES |= {"return": "r", "cost": "cost"}  # Each with its key in an episode's last info.

Report = Callable[[int, dict[str, float]], None]
"""Is given the decisions made so far, and the latest value of each figure in the log."""


def train(
    recipe: Recipe,
    folder: str | os.PathLike[str],
    conditions: Conditions | None = None,
    *,
    resume: bool = False,
    report: Report | None = None,
) -> ArrayAgent:
    """Train, and return the checkpoint that did best on validation seeds.

    The default `conditions` are those of the recipe's task. The folder gets that agent as
    `agent.npz` and as SB3's `model.zip`, the latest `checkpoint.zip`, `curve.json`, and logs in
    `tensorboard`. With `resume`, the run goes on from the folder's checkpoint, if it has one. As
    SB3 does, this seeds Python's, NumPy's and torch's own generators.
    """
    require(isinstance(recipe, Recipe), "recipe must be a Recipe", recipe)
    if conditions is None:
        conditions = Conditions(task=recipe.task, constrained=recipe.constrained)
    run = _Run(recipe, Path(folder), only_world(conditions, "Training"), report)
    with locked(Path(folder), "training run"), _torch_for_small_networks():
        return run.finish(resume)


def _describe(world: World) -> dict[str, Any]:
    """As agents and checkpoints store it, with no task if that is `wind`, and no force of None."""
    condition, task = world.condition, world.task
    return {
        **{name: getattr(condition, name) for name in ("wind", "wind_scale", "density")},
        **({"beaufort": condition.beaufort} if condition.beaufort else {}),
        "wind_content": world.wind.digest,
        "scenario": world.case and world.case.digest,
        "ship": content_digest(world.settings.ship),
        "max_steps": world.max_steps,
        **({} if task.name == WIND.name else {"task": task.name, "task_digest": task.digest}),
        **world.extras,
    }


@contextlib.contextmanager
def _torch_for_small_networks() -> Iterator[None]:
    """One thread keeps results apart from the number of cores. Checks of arguments only cost.

    NumPy, which validates, gets one too: on a busy machine, it would mostly wait for the others.
    """
    distribution = torch.distributions.Distribution
    with threadpool_limits(1, "blas"), contextlib.ExitStack() as stack:
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(distribution.set_default_validate_args, distribution._validate_args)
        torch.set_num_threads(1)
        distribution.set_default_validate_args(False)
        yield


def validate(agent: ArrayAgent, ships: ShipWindVecEnv) -> dict[str, Any]:
    """The mean `_SCORES` of each ship's first episode on validation seeds, and `steps` to arrive.

    It is `ships` that hold the actions.
    """
    agent, state = replace(agent, hold=1), None
    ends: dict[int, dict[str, Any]] = {}
    ships.seed(VALIDATION_SEEDS.start)
    observations = ships.reset()
    while len(ends) < ships.num_envs:
        actions, state = agent.predict(observations, state)
        observations, _, done, infos = ships.step(actions)
        for ship in done.nonzero()[0].tolist():
            ends.setdefault(ship, infos[ship] | infos[ship]["episode"])
    means = {name: float(np.mean([end[k] for end in ends.values()])) for name, k in _SCORES.items()}
    steps = [end["l"] for end in ends.values() if end["is_success"]]
    return {"episodes": len(ends), **means, "steps": float(np.mean(steps)) if steps else None}


class _Run(BaseCallback):
    """Trains from checkpoint to checkpoint. SB3 calls it back for the schedules and the log."""

    model: PPO | SAC

    def __init__(self, recipe: Recipe, folder: Path, world: World, report: Report | None) -> None:
        """Refuses a run that cannot work, and writes nothing."""
        super().__init__()
        task, budget = world.settings.task, recipe.learner == "ppo-saute"
        if recipe.task not in (WIND.name, task.name):  # The plain recipe may be tried on any task.
            raise InputError(
                f"The recipe is for the task {show(recipe.task)}, and the conditions have "
                f"{show(task.name)}. Give both the same task."
            )
        if recipe.constrained != world.settings.constrained:
            raise InputError(
                f"The recipe for {recipe.learner} has constrained={recipe.constrained}, and the "
                "conditions do not. Give both the same."
            )
        self._recipe, self._first = replace(recipe, task=task.name), None
        self._features: Any = RawObservation(world.settings.observation_size + budget, budget)
        if not recipe.raw:
            vessels = task.vessels_seen if "vessels" in recipe.features else 0
            self._features = FeatureSet(recipe.features, vessels)
        if reason := self._features.misfit(world.settings.observation_layout):
            raise InputError(f"An agent with these features does not fit {task.id}. {reason}")
        self._settings = self._recipe.to_dict() | _describe(world)  # What the run's files record.
        if recipe.start_from and not recipe.raw:
            self._first = first_agent(recipe, self._features)
            weights = (array.tobytes() for layer in self._first.layers for array in layer)
            self._settings["start_content"] = digest(*weights)
        self._world, self._folder, self._report = world, folder, report
        self._total, self._tally = recipe.stops[-1], Tally()
        self._curve = Curve(form_name(task.name, recipe.constrained), recipe.hold)
        self._history: list[dict[str, Any]] = []  # The validation score at each checkpoint.
        self._figures: dict[str, float] = {}
        self._dual: dict[str, float] = collections.defaultdict(float)

    def finish(self, resume: bool) -> ArrayAgent:
        """Train on from the folder's checkpoint, or from the start."""
        if ((folder := self._folder) / CHECKPOINT).exists():
            if not resume:
                raise InputError(f"{folder} holds a run. Pass --resume, or choose another folder.")
            with open_checkpoint(folder / CHECKPOINT) as header:
                check_settings(header, self._settings)
                state = {"dual": {}, "curve": self._curve.to_dict()} | header["state"]
                self._tally, self._history = Tally(**state["tally"]), list(state["history"])
                self._curve = Curve.from_dict(state["curve"])
                self._dual.update(state["dual"])
        elif found := [name for name in (AGENT, MODEL, CURVE) if (folder / name).exists()]:
            raise InputError(f"{folder} holds {found[0]}, and no {CHECKPOINT}. Choose another.")
        if stops := self._recipe.stops[len(self._history) :]:
            with announced("Setting up the ships and the networks."):
                self._set_up()
            self._learn(stops)
        # The best checkpoint may be an early one, but the counts are those of the whole run.
        agent, curve = ArrayAgent.load(folder / AGENT), self._curve.to_dict()
        whole_run = {"training": asdict(self._tally), "checkpoints": self._history, "curve": curve}
        agent = replace(agent, results={**agent.results, **whole_run})
        agent.save(folder / AGENT)
        return agent

    def _set_up(self) -> None:
        recipe, options = self._recipe, dict(self._world.env_arguments)
        options |= {"hold": recipe.hold, "shield": recipe.shielded, "step_infos": False}
        options["wrapper_class"] = RemainingBudget if recipe.learner == "ppo-saute" else None
        ships = ShipWindVecEnv(recipe.ships, **options)
        self._validation = ShipWindVecEnv(recipe.validation_episodes, **options)
        first_seed = recipe.env_seeds(len(self._history)).start
        ships.seed(first_seed)
        ships.action_space.seed(first_seed)
        set_random_seed(int(np.random.SeedSequence(first_seed).generate_state(1)[0]))
        self._rewards = TrainingRewards(ships, recipe, self._tally)
        envs = TrailReadings(self._rewards) if self._features.remembers else self._rewards
        self.model = make_model(recipe, envs, self._features)
        if isinstance(self.model, RawPPO):
            self.model.dual = self._dual
        if self._history:
            restore_model(self._folder / CHECKPOINT, self.model)
        elif self._first is not None:
            copy_actor(self._first, self.model.policy)

    def _learn(self, stops: list[int]) -> None:
        model, logs = self.model, str(self._folder / LOGS)
        model.set_logger(Logger(logs, [TensorBoardOutputFormat(logs)]))
        self._logged, self._logged_at = astuple(self._tally), model.num_timesteps
        with contextlib.closing(model.logger):
            if not (self._folder / CHECKPOINT).exists():
                self._save()  # From here on, the folder is known to be this run's.
            for stop in stops:
                due = stop - model.num_timesteps
                model.learn(due, self, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
                self._keep_if_best()
                self._save()

    def _keep_if_best(self) -> None:
        recipe, model = self._recipe, self.model
        details = {name: getattr(recipe, name) for name in ("hold", "shielded", "task")}
        agent = to_arrays(model.policy, recipe=self._settings, features=self._features, **details)
        with announced(f"Validating on {recipe.validation_episodes:,} episodes."):
            score = {"decisions": model.num_timesteps} | validate(agent, self._validation)
        self._history.append(score)
        # Of equals, the later one has learnt more.
        if score is max(reversed(self._history), key=lambda each: standing(each, self._settings)):
            with replacing(self._folder / MODEL) as scratch:
                # With these, SAC warns on loading that it ignores the n-step returns it made.
                model.save(scratch, exclude=["replay_buffer_class", "replay_buffer_kwargs"])
            replace(agent, results={"validation": score}).save(self._folder / AGENT)
        self._log({f"validation/{name}": score[name] for name in _SCORES})

    def _save(self) -> None:
        state = {"settings": self._settings, "tally": asdict(self._tally), "history": self._history}
        state |= {"dual": self._dual, "curve": self._curve.to_dict()}
        self._curve.save(self._folder)
        unfinished = self.model.num_timesteps < self._total
        save_checkpoint(self._folder / CHECKPOINT, self.model, state, unfinished)

    def _on_rollout_start(self) -> None:
        decisions = self.model.num_timesteps
        self._rewards.share_done = decisions / self._total
        follow_schedules(self.model, self._recipe, decisions / self._total)
        # Until the first time limit, only short episodes can have ended, and most are collisions.
        is_fair = decisions * self._recipe.hold >= self._recipe.ships * self._world.max_steps
        if is_fair and decisions - self._logged_at >= self._total / _REPORTS:
            self._log({})

    def _on_step(self) -> bool:
        return True

    def _log(self, figures: dict[str, float]) -> None:
        """These figures, and those of the episodes that have ended since the last call."""
        tally, decisions = self._tally, self.model.num_timesteps
        if (new := Tally(*map(operator.sub, astuple(tally), self._logged))).episodes:
            sums = new.reward, new.cost, new.collisions, new.arrivals
            self._curve = self._curve.extended(decisions, new.episodes, sums)
            for name, total in zip(_PER_EPISODE, (*sums, new.steps), strict=True):
                figures[f"episodes/{name}"] = total / new.episodes
            if self._recipe.shielded:
                figures["episodes/intervened"] = new.interventions / new.steps
        figures |= {"total/episodes": tally.episodes, "total/collisions": tally.collisions}
        if self._recipe.learner == "ppo-lagrangian" or "multiplier" in self._dual:
            figures["train/multiplier"] = self._dual.get("multiplier", tally.multiplier)
        self._logged, self._logged_at = astuple(tally), decisions
        for name, value in figures.items():
            self.logger.record(name, value)
        self.logger.dump(decisions)
        self._figures |= figures
        if self._report is not None:
            self._report(decisions, dict(self._figures))
