"""One training run, from a recipe to a folder with an agent in it."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import set_random_seed
from threadpoolctl import threadpool_limits

from ship_env.errors import InputError, show
from ship_env.progress import announced
from ship_env.storage import replacing
from ship_env.tasks.wind import WIND
from ship_env.wrappers.budget import RemainingBudget

from ..conditions.inputs import content_digest
from ..conditions.worlds import Conditions, World, only_world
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
from .learners import follow_schedules, make_model
from .memory import TrailReadings
from .networks import copy_actor, to_arrays
from .recipe import Recipe
from .rewards import Tally, TrainingRewards
from .warm_start import first_agent

AGENT, MODEL, CHECKPOINT, LOGS = "agent.npz", "model.zip", "checkpoint.zip", "tensorboard"
_REPORTS = 100  # In a run: often enough for a curve, and seldom enough to average many episodes.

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
    if not isinstance(recipe, Recipe):
        raise InputError(f"recipe must be a Recipe, not {show(recipe)}.")
    if conditions is None:
        conditions = Conditions(task=recipe.task, constrained=recipe.constrained)
    run = _Run(recipe, folder := Path(folder), conditions, report)
    with locked(folder, "training run"), _torch_for_small_networks():
        _check_unused(folder, resume)
        return run.finish()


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


def _check_unused(folder: Path, resume: bool) -> None:
    if (folder / CHECKPOINT).exists():
        if not resume:
            raise InputError(f"{folder} holds a run. Pass --resume, or choose another folder.")
    elif found := [name for name in (AGENT, MODEL, CURVE) if (folder / name).exists()]:
        raise InputError(
            f"{folder} holds {found[0]}, and no {CHECKPOINT} to go on from. Choose another folder."
        )


@contextlib.contextmanager
def _torch_for_small_networks() -> Iterator[None]:
    """One thread keeps results apart from the number of cores. Checks of arguments only cost.

    NumPy, which validates, gets one too: on a busy machine, it would mostly wait for the others.
    """
    distribution = torch.distributions.Distribution
    threads, checks = torch.get_num_threads(), distribution._validate_args
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checks)


def validate(agent: ArrayAgent, ships: ShipWindVecEnv) -> dict[str, Any]:
    """Run each ship's first episode to its end, on the first of the validation seeds.

    Gives the shares of `success`, `collision` and `timeout`, the mean `return` and `cost`, and the
    mean `steps` to arrive. It is `ships` that hold the actions.
    """
    agent, state = dataclasses.replace(agent, hold=1), None
    ends: dict[int, dict[str, Any]] = {}
    ships.seed(VALIDATION_SEEDS.start)
    observations = ships.reset()
    while len(ends) < ships.num_envs:
        actions, state = agent.predict(observations, state)
        observations, _, done, infos = ships.step(actions)
        for ship in done.nonzero()[0].tolist():
            ends.setdefault(ship, infos[ship] | infos[ship]["episode"])
    arrived, collided, steps, returns, costs = (
        np.array([end[key] for end in ends.values()])
        for key in ("is_success", "collision", "l", "r", "cost")
    )
    return {
        "episodes": len(ends),
        "success": float(arrived.mean()),
        "collision": float(collided.mean()),
        "timeout": float((~arrived & ~collided).mean()),
        "steps": float(steps[arrived].mean()) if arrived.any() else None,
        "return": float(returns.mean()),
        "cost": float(costs.mean()),
    }


class _Run(BaseCallback):
    """Trains from checkpoint to checkpoint. SB3 calls it back for the schedules and the log."""

    def __init__(
        self, recipe: Recipe, folder: Path, conditions: Conditions, report: Report | None
    ) -> None:
        """Refuses a run that cannot work, and writes nothing."""
        super().__init__()
        self._world = world = only_world(conditions, "Training")
        task = world.settings.task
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
        self._recipe = recipe = dataclasses.replace(recipe, task=task.name)
        vessels = task.vessels_seen if "vessels" in recipe.features else 0
        self._sees_budget = recipe.learner == "ppo-saute"
        self._features = (
            RawObservation(world.settings.observation_size + self._sees_budget, self._sees_budget)
            if recipe.raw
            else FeatureSet(recipe.features, vessels)
        )
        if reason := self._features.misfit(world.settings.observation_layout):
            raise InputError(f"An agent with these features does not fit {task.id}. {reason}")
        self._settings = recipe.to_dict() | _describe(world)  # What the run's files record.
        first = None
        if isinstance(self._features, FeatureSet):
            first = first_agent(recipe, self._features)
        if first:
            weights = (array.tobytes() for layer in first.layers for array in layer)
            self._settings["start_content"] = digest(*weights)
        self._first, self._folder, self._report = first, folder, report
        self._total, self._tally = recipe.stops[-1], Tally()
        self._history: list[dict[str, Any]] = []  # The validation score at each checkpoint.
        self._figures: dict[str, float] = {}
        self._curve = Curve(form_name(task.name, recipe.constrained), recipe.hold)
        self._dual: dict[str, float] = {}

    def finish(self) -> ArrayAgent:
        """Train on from the folder's checkpoint, or from the start."""
        if (self._folder / CHECKPOINT).exists():
            with open_checkpoint(self._folder / CHECKPOINT) as header:
                check_settings(header, self._settings)
                state = header["state"]
                self._tally, self._history = Tally(**state["tally"]), list(state["history"])
                self._dual = dict(state.get("dual", {}))
                if "curve" in state:
                    self._curve = Curve.from_dict(state["curve"])
        if stops := self._recipe.stops[len(self._history) :]:
            with announced("Setting up the ships and the networks."):
                self._set_up()
            self._learn(stops)
        # The best checkpoint may be an early one, but the counts are those of the whole run.
        agent = ArrayAgent.load(self._folder / AGENT)
        whole_run = {"training": dataclasses.asdict(self._tally), "checkpoints": self._history}
        whole_run["curve"] = self._curve.to_dict()
        agent = dataclasses.replace(agent, results={**agent.results, **whole_run})
        agent.save(self._folder / AGENT)
        return agent

    def _set_up(self) -> None:
        recipe = self._recipe
        options: dict[str, Any] = self._world.env_arguments | {"step_infos": False}
        options["wrapper_class"] = RemainingBudget if self._sees_budget else None
        ships, self._validation = (
            ShipWindVecEnv(size, recipe.hold, recipe.shielded, **options)
            for size in (recipe.ships, recipe.validation_episodes)
        )
        first_seed = recipe.env_seeds(len(self._history)).start
        ships.seed(first_seed)
        ships.action_space.seed(first_seed)
        set_random_seed(int(np.random.SeedSequence(first_seed).generate_state(1)[0]))
        self._rewards = TrainingRewards(ships, recipe, self._tally)
        envs = TrailReadings(self._rewards) if self._features.remembers else self._rewards
        self._learner = make_model(recipe, envs, self._features)
        if isinstance(self._learner, RawPPO):
            self._learner.dual.update(self._dual)
            self._dual = self._learner.dual
        if self._history:
            restore_model(self._folder / CHECKPOINT, self._learner)
        elif self._first is not None:
            copy_actor(self._first, self._learner.policy)

    def _learn(self, stops: list[int]) -> None:
        model, logs = self._learner, str(self._folder / LOGS)
        model.set_logger(Logger(logs, [TensorBoardOutputFormat(logs)]))
        self._logged, self._logged_at = dataclasses.replace(self._tally), model.num_timesteps
        with contextlib.closing(model.logger):
            if not (self._folder / CHECKPOINT).exists():
                self._save()  # From here on, the folder is known to be this run's.
            for stop in stops:
                due = stop - model.num_timesteps
                model.learn(due, self, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
                self._keep_if_best()
                self._log()
                self._save()

    def _keep_if_best(self) -> None:
        recipe, model = self._recipe, self._learner
        agent = to_arrays(
            model.policy,
            hold=recipe.hold,
            shielded=recipe.shielded,
            recipe=self._settings,
            features=self._features,
            task=recipe.task,
        )
        with announced(f"Validating on {recipe.validation_episodes:,} episodes."):
            score = {"decisions": model.num_timesteps} | validate(agent, self._validation)
        self._history.append(score)
        for outcome in ("success", "collision", "timeout", "return", "cost"):
            self._record(f"validation/{outcome}", score[outcome])
        # Of equals, the later one has learnt more.
        if score is max(reversed(self._history), key=lambda each: standing(each, self._settings)):
            with replacing(self._folder / MODEL) as scratch:
                # With these, SAC warns on loading that it ignores the n-step returns it made.
                model.save(scratch, exclude=["replay_buffer_class", "replay_buffer_kwargs"])
            dataclasses.replace(agent, results={"validation": score}).save(self._folder / AGENT)

    def _save(self) -> None:
        tally = dataclasses.asdict(self._tally)
        state = {"settings": self._settings, "tally": tally, "history": self._history}
        state |= {"dual": self._dual, "curve": self._curve.to_dict()}
        self._curve.save(self._folder)
        unfinished = self._learner.num_timesteps < self._total
        save_checkpoint(self._folder / CHECKPOINT, self._learner, state, unfinished)

    def _on_rollout_start(self) -> None:
        decisions = self._learner.num_timesteps
        self._rewards.share_done = decisions / self._total
        follow_schedules(self._learner, self._recipe, decisions / self._total)
        # Until the first time limit, only short episodes can have ended, and most are collisions.
        is_fair = decisions * self._recipe.hold >= self._recipe.ships * self._world.max_steps
        if is_fair and decisions - self._logged_at >= self._total / _REPORTS:
            self._log()

    def _on_step(self) -> bool:
        return True

    def _record(self, name: str, value: float) -> None:
        self._figures[name] = value
        self._learner.logger.record(name, value)

    def _log(self) -> None:
        now, then = self._tally, self._logged
        if episodes := now.episodes - then.episodes:
            steps = now.steps - then.steps
            sums = {
                "reward": now.reward - then.reward,
                "cost": now.cost - then.cost,
                "collision": now.collisions - then.collisions,
                "success": now.arrivals - then.arrivals,
            }
            self._curve = self._curve.extended(self.model.num_timesteps, episodes, [*sums.values()])
            for name, total in sums.items():
                self._record(f"episodes/{name}", total / episodes)
            self._record("episodes/steps", steps / episodes)
            if self._recipe.shielded:
                share = (now.interventions - then.interventions) / steps
                self._record("episodes/intervened", share)
        self._record("total/episodes", now.episodes)
        self._record("total/collisions", now.collisions)
        if self._recipe.learner == "ppo-lagrangian" or "multiplier" in self._dual:
            self._record("train/multiplier", self._dual.get("multiplier", now.multiplier))
        self._logged, self._logged_at = dataclasses.replace(now), self._learner.num_timesteps
        self._learner.logger.dump(self._logged_at)
        if self._report is not None:
            self._report(self._logged_at, dict(self._figures))
