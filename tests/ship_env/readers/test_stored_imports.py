"""A worker that is given what has already been read loads no reader's libraries."""

import pickle
from pathlib import Path

from ais_samples import sailing, table

from ship_env import RecordedTraffic

SAMPLES = Path(__file__).parents[1] / "samples"
SCRIPT = """
import pathlib, pickle, sys, ship_env
scenario, wind, traffic = map(pathlib.Path, sys.argv[1:])
ship_env.Scenario.load(scenario).to_dict()
assert not {"shapely", "pyproj"} & set(sys.modules)
wind = pickle.loads(wind.read_bytes())
type(wind).from_dict(wind.to_dict()).describe()
pickle.loads(traffic.read_bytes()).vessels()
assert "shapely" in sys.modules and "pandas" not in sys.modules
"""


def test_a_scenario_needs_no_shapely_or_pyproj_and_a_record_no_pandas(run_python, saved):
    record = RecordedTraffic.load(saved(table(sailing((0, 0), (5, 0), (0, 60)))))
    stored = SAMPLES / "scenario-2.json", SAMPLES / "wind-0.2.0.pickle", saved(pickle.dumps(record))
    run_python("-c", SCRIPT, *stored)
