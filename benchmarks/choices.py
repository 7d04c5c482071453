"""Searches afresh for the tasks' gains, paces and envelopes: `python -m benchmarks.choices`."""

import contextlib
import json
import os
import tempfile
from pathlib import Path

from robust_planner import NoCertificate
from robust_planner.control.baseline_config import default_certificate
from robust_planner.planning.refinement.rounds import brisker
from robust_planner.proof import choices
from robust_planner.proof.certificate import roomier, tighter
from ship_env.physics.beaufort import FORCES
from ship_env.simulation.settings import Settings

SETTINGS = [
    Settings(task="imperfect"),
    *(Settings(task=task, beaufort=force) for task in ("gale", "failure") for force in FORCES),
]


def every_certificate(settings):
    with contextlib.suppress(NoCertificate):
        own = default_certificate(settings)
        return [own, brisker(own), *roomier(own), *tighter(own)]
    return []


if __name__ == "__main__":
    choices.SHIPPED.write_text("{}")
    with tempfile.TemporaryDirectory() as os.environ["SHIPWIND_CACHE"]:
        for each in SETTINGS:
            found = filter(None, every_certificate(each))
            shown = (f"{c.pace:g}/{c.tube.position:.1f} m/{c.bearings.mean():.0%}" for c in found)
            print(each.task.name, each.beaufort, *shown, sep="  ", flush=True)
        paths = sorted(Path(os.environ["SHIPWIND_CACHE"]).glob("choice-*.json"))
        lines = (f'"{path.stem}": {json.dumps(json.loads(path.read_bytes()))}' for path in paths)
        choices.SHIPPED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
