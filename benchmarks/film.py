"""The README's animation: `python -m benchmarks.film --out docs/images/suite.gif`.

The baseline sails one episode of each task, with the whole map above and a close-up below. Every
voyage is played in the same number of frames, so the panels run at different speeds.
"""

import argparse

import gymnasium as gym
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from robust_planner import CertifiedBaseline
from ship_env import TASKS
from ship_env.drawing.frame import CLOSE_UP_AREA, MAP_AREA

SEEDS = {"wind": 0, "berth": 0, "maze": 0, "traffic": 1, "imperfect": 3, "gale": 0, "failure": 0}
_FRAMES, _FRAME_MS, _LAST_FRAME_MS = 120, 100, 1500
_SIDE, _GAP, _TITLE = 170, 6, 26  # Pixels.


def _sail(env, seed):
    """Yields each step's number, from 0 after the reset."""
    env.reset(seed=seed)
    step, ended = 0, False
    yield step
    while not ended:
        ended = any(env.step(env.baseline_action())[2:4])
        step += 1
        yield step


def _panel(frame, title):
    panel = Image.new("RGB", (_SIDE + _GAP, _TITLE + 2 * (_SIDE + _GAP)), "white")
    for row, area in enumerate((MAP_AREA, CLOSE_UP_AREA)):
        part = Image.fromarray(frame).crop((*area.topleft, *area.bottomright))
        corner = _GAP // 2, _TITLE + row * (_SIDE + _GAP)
        panel.paste(part.resize((_SIDE, _SIDE), Image.Resampling.BOX), corner)
    middle = panel.width / 2, _TITLE / 2
    ImageDraw.Draw(panel).text(middle, title, "black", ImageFont.load_default(17), "mm")
    return panel


def _panels(task, seed):
    env = CertifiedBaseline(gym.make(TASKS[task].id, render_mode="rgb_array"))
    shown = set(np.linspace(0, max(_sail(env, seed)), _FRAMES).round())
    return [_panel(env.render(), task) for step in _sail(env, seed) if step in shown]


def film(path):
    columns = [_panels(task, seed) for task, seed in SEEDS.items()]
    frames = [Image.fromarray(np.hstack(panels)) for panels in zip(*columns, strict=True)]
    # One palette cannot flicker, and leaves an index for the pixels that do not change.
    palette = Image.fromarray(np.vstack(frames[::30])).quantize(127, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="suite.gif")
    film(parser.parse_args().out)
