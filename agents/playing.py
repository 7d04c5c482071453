"""Shows one episode of any policy in a window, or saves it as a GIF, a table or a figure."""

import contextlib
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ship_env.arrays import Array
from ship_env.errors import InputError, number, show, whole
from ship_env.progress import announced
from ship_env.storage import replacing

from .comparison.episodes import EpisodeLog, Runner
from .comparison.rows import Episode
from .comparison.trials import refusal
from .conditions import Conditions, on_task, only_world
from .policies.drivers import Misfit
from .policies.loading import load_policies

# Our choices.
_WINDOW_FPS, _GIF_FPS = 60, 20
_MOST_FRAMES = 400  # A GIF's are all held in memory, at 0.6 MB each.
_LAST_FRAME_SECONDS = 2
_SPEEDS = (1.0, 10_000.0)
_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
FILES = {"gif": [".gif"], "log": [".csv"], "plot": [".png", ".pdf", ".svg"]}


def play(
    policy: Any = "baseline",
    conditions: Conditions | None = None,
    *,
    seed: int = 0,
    gif: str | os.PathLike[str] | None = None,
    log: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    speed: float = 30.0,
    hold: int | None = None,
    task: Any = None,
    loader: Callable[[str], Any] | str | None = None,
) -> Episode:
    """Show the episode that `compare` runs for this policy and seed, and return its row.

    Args:
        policy: one policy, in any form that `compare` takes.
        conditions: one task, scenario, wind, wind scale and density.
        seed: the episode's, as in episodes.csv.
        gif: a .gif file for an animation. With no file at all, it plays in a window.
        log: a .csv file for every step's state, action and wind.
        plot: a .png, .pdf or .svg file for the track and its time series.
        speed: as a multiple of real time.
        hold, task, loader: as in `compare`.
    """
    seed, speed = whole("seed", seed, 0), number("speed", speed, *_SPEEDS)
    given = {"gif": gif, "log": log, "plot": plot}
    files = {kind: _checked(kind, path) for kind, path in given.items() if path is not None}
    world = only_world(on_task(conditions, task), "One episode")
    task = world.settings.task.name
    policies = load_policies([policy], hold, [task], loader, constrained=world.settings.constrained)
    if len(policies) > 1:
        names = show([each.name for each in policies])
        raise InputError(f"One episode takes one policy, and {show(policy)} stands for {names}.")
    if not files and sys.platform == "linux" and not any(map(os.environ.get, _DISPLAYS)):
        raise InputError("There is no display for a window. Save it with --gif, --log or --plot.")
    try:
        runner = Runner(world, policies[0], "rgb_array")
    except Misfit as misfit:
        raise refusal(policies[0].name, task, misfit) from misfit
    rate = speed / world.settings.ship.time_step  # Steps a second.
    if not files:
        return _in_window(runner, seed, rate)
    with announced(f"Sailing the episode, and writing {' and '.join(map(str, files.values()))}."):
        return _to_files(runner, seed, rate, files)


def _checked(kind: str, path: Any) -> Path:
    suffixes, is_name = FILES[kind], isinstance(path, str | os.PathLike)
    if not is_name or Path(path).suffix.lower() not in suffixes or Path(path).is_dir():
        name = show(os.fspath(path) if is_name else path)
        raise InputError(f"{kind} must be the name of a {' or '.join(suffixes)} file, not {name}.")
    return Path(path)


def _frame(runner: Runner) -> Array:
    return np.asarray(runner.env.render())


def _in_window(runner: Runner, seed: int, rate: float) -> Episode:
    from ship_env.drawing.canvas import pygame
    from ship_env.drawing.frame import FRAME_SIZE
    from ship_env.drawing.window import Window

    stride = math.ceil(rate / _WINDOW_FPS)
    fps = max(round(rate / stride), 1)

    def show_frame(step: int) -> None:
        if step % stride == 0 and window.is_open():
            frame = _frame(runner)
            window.show(pygame.image.frombytes(frame.tobytes(), frame.shape[1::-1], "RGB"))

    with contextlib.closing(Window(FRAME_SIZE, fps)) as window:
        episode = runner.run(seed, lambda log: show_frame(log.steps)).episode
        for _ in range(_LAST_FRAME_SECONDS * fps):
            show_frame(0)
    return episode


def _to_files(runner: Runner, seed: int, rate: float, files: dict[str, Path]) -> Episode:
    from .voyage_log import VoyageLog  # Matplotlib is slow to import.

    voyage = VoyageLog(runner.env.unwrapped)
    with contextlib.ExitStack() as stack:
        drafts = {kind: stack.enter_context(replacing(path)) for kind, path in files.items()}
        for draft in drafts.values():
            draft.touch()  # A folder that cannot be written to is found before the work.
        if "gif" in drafts:
            row = _to_gif(runner, seed, rate, drafts["gif"], voyage.note)
        else:
            row = runner.run(seed, voyage.note).episode
        if "log" in drafts:
            voyage.save_table(drafts["log"])
        if "plot" in drafts:
            title = f"{row.policy} on {row.task}, seed {row.seed}: {row.outcome} at {row.time:g} s"
            voyage.figure(title).savefig(drafts["plot"], dpi=120)
    return row


def _to_gif(
    runner: Runner, seed: int, rate: float, path: Path, note: Callable[[EpisodeLog], object]
) -> Episode:
    # A first run gives the length, and the colours of one palette that cannot flicker. One index
    # is left over, to mark the pixels that a frame leaves as they were.
    ends: list[Array] = []
    rows = runner.run(seed, lambda log: ends.extend([] if log.steps else [_frame(runner)]))
    both = Image.fromarray(np.vstack([*ends, _frame(runner)]))
    palette = both.quantize(255, Image.Quantize.MAXCOVERAGE)
    stride = math.ceil(max(rate / _GIF_FPS, rows.episode.steps / _MOST_FRAMES))
    frames: list[Image.Image] = []

    def capture(log: EpisodeLog) -> None:
        note(log)
        if log.steps % stride == 0 or log.outcome:
            picture = Image.fromarray(_frame(runner))
            frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))

    episode = runner.run(seed, capture).episode
    times = [round(1000 * stride / rate, -1)] * (len(frames) - 1) + [1000 * _LAST_FRAME_SECONDS]
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=times, loop=0)
    return episode
