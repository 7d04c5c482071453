"""The comparisons behind the published results, and the file in published/ that each leaves.

A file holds the command, the commit and the processor, with the comparison's summary. It leaves out
the episodes and the rows of single training seeds and cases, which the command gives again.
"""

import json
import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from string import Template

from shipwind.policies.rivals import FAMILIES

ROOT = Path(__file__).parents[2]
PUBLISHED = ROOT / "published"
FORMAT = 1

TASKS = ("wind", "berth", "maze", "traffic", "imperfect")
_SUITE = f"--task {' '.join(TASKS)}"
_RIVALS = "margin mpc cbf vo reactive"
_SETTINGS = " ".join(name for own in FAMILIES.values() for name in own if name not in FAMILIES)
_CONSTRAINED = "ppo-raw@all ppo-lagrangian@all ppo-pid@all p3o@all focops@all ppo-saute@all"
_AMONG_VESSELS = "baseline baseline-radar mpc cbf vo hold-course ppo@all ppo-shielded@all"
_WORST = "--wind adversarial --noise adversarial --stray adversarial"
_RECKLESS = "random+shield full-throttle+shield steer-at-the-rocks+shield"
_REAL = "--task gale failure"
_FORCES = f"{_REAL} --beaufort 5 6 7 8 9 10 11"
_ATTACKED = {
    "gale": "--task gale --wind adversarial --noise adversarial",
    "failure": "--task failure --wind adversarial --noise adversarial "
    "--thruster-failure adversarial",
}

# The arguments of `shipwind compare`. A $NAME is an environment variable that names outside data.
# No run repeats another's episodes, since a table may take rows from several.
RUNS = {
    "suite": f"{_SUITE} --episodes 300 "
    f"--policies baseline {_RIVALS} hold-course ppo@all ppo-shielded@all",
    "quick": f"{_SUITE} --episodes 300 --policies mpc mpc+shield baseline-refined",
    "families": f"{_SUITE} --episodes 30 --policies {_SETTINGS}",
    "variants": f"{_SUITE} --episodes 50 "
    "--policies no-tube baseline-sensing ppo+shield ppo+cbf wind/ppo",
    "unshielded": f"{_SUITE} --episodes 300 --policies ppo-shielded@all+unshielded",
    "raw": f"{_SUITE} --episodes 300 --policies ppo-raw@all",
    "constrained": "--task wind berth traffic --constrained --episodes 200 "
    f"--policies baseline {_CONSTRAINED}",
    "learners": "--episodes 300 --policies sac@all ppo-lagrangian@all",
    "berth-hard": f"--task berth-hard --episodes 100 --policies baseline {_RIVALS} ppo@all",
    "adversarial": f"{_SUITE} berth-hard --episodes 300 {_WORST} --policies baseline",
    "adversarial-rivals": "--episodes 100 --wind adversarial "
    f"--policies no-tube {_RIVALS} ppo@all ppo-shielded@all",
    "reckless": f"{_SUITE} --episodes 50 {_WORST} --policies {_RECKLESS}",
    "reckless-cbf": "--episodes 50 --wind adversarial "
    "--policies full-throttle+cbf steer-at-the-rocks+cbf",
    "past-the-bound": "--episodes 100 --wind gusty adversarial --wind-scale 1.25 1.5 2 "
    "--policies baseline margin mpc cbf ppo ppo+shield ppo+cbf",
    "real-ship": f"{_REAL} --episodes 100 "
    "--policies mpc mpc@cautious mpc+shield mpc@cautious+shield cbf ppo-raw@all",
    "real-variants": f"{_REAL} --episodes 100 "
    f"--policies baseline-refined {_SETTINGS} vo reactive ppo-raw@all+shield",
    "real-baseline": f"{_REAL} --episodes 1000 --policies baseline",
    **{
        f"{k}-adversarial": f"{v} --episodes 1000 --policies baseline" for k, v in _ATTACKED.items()
    },
    "ratings": f"{_FORCES} --episodes 100 --policies mpc@cautious mpc cbf@cautious cbf",
    "ratings-certified": f"{_FORCES} --episodes 50 "
    "--policies baseline mpc@cautious+shield ppo-raw ppo-raw+shield",
    "otter": "--ship otter --episodes 100 --policies mpc",
    "radar": "--task traffic --episodes 100 --policies baseline-radar",
    "imazu": f"--scenario imazu --episodes 1 --policies {_AMONG_VESSELS}",
    "dnv": "--scenario $DNV --episodes 1 --policies baseline mpc vo ppo",
    "docking": "--scenario $CHART --traffic $AIS --episodes 100 --policies baseline "
    "--arrival-distance 2 --arrival-heading 0.052 --arrival-speed 0.2",
    "new-york": "--scenario $CHART --traffic $AIS --episodes 50 --policies baseline",
}


def missing_data(name):
    """The environment variables that a run needs, and that are not set."""
    return [each for each in Template(RUNS[name]).get_identifiers() if not os.environ.get(each)]


def _processor():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return model[1] if model else platform.machine()


def _without(record, *keys):
    return {key: value for key, value in record.items() if key not in keys}


def measure(name):
    """Run a comparison, going on from any episodes that this commit has saved, and keep it."""
    git = ["git", "-C", ROOT, "rev-parse", "--short", "HEAD"]
    commit = subprocess.check_output(git, text=True).strip()
    folder = ROOT / "results" / f"published-{commit}" / name
    arguments = [Template(word).substitute(os.environ) for word in RUNS[name].split()]
    command = [sys.executable, "-m", "shipwind", "compare", *arguments, "--resume", "--out", folder]
    subprocess.run(command, check=True)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    kept = {
        "format": FORMAT,
        "command": f"shipwind compare {RUNS[name]}",
        "commit": commit,
        "processor": _processor(),
        "versions": summary["versions"],
        "settings": _without(summary["settings"], "conditions"),
        "overall": summary["overall"],
        "ratings": summary["ratings"],
        "conditions": [
            _without(each, "policies", "cases", "voyages") for each in summary["conditions"]
        ],
    }
    PUBLISHED.mkdir(exist_ok=True)
    (PUBLISHED / f"{name}.json").write_text(json.dumps(kept, indent=1) + "\n", encoding="utf-8")


def load(*names):
    """By name, those of these runs that have been measured."""
    paths = (PUBLISHED / f"{name}.json" for name in names)
    runs = {p.stem: json.loads(p.read_text(encoding="utf-8")) for p in paths if p.exists()}
    for run in runs.values():
        run.setdefault("ratings", [])
        for condition in run["conditions"]:
            condition.setdefault("beaufort", None)
    return runs
