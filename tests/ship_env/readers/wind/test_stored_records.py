"""Wind records that the releases pickled, beside the loads that each release got from its own."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from ship_env import SUPPLY_VESSEL, RecordedWind

SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_pickled_record_gives_the_loads_that_it_gave(release):
    stored = pickle.loads((SAMPLES / f"wind-{release}.pickle").read_bytes())
    expected = json.loads((SAMPLES / f"wind-{release}-loads.json").read_text())
    for wind in (stored, RecordedWind.from_dict(stored.to_dict())):
        episode = wind.for_episode(np.random.default_rng(0), SUPPLY_VESSEL)
        loads = [episode(time, np.array([0, 0, 0.3, 2, 0.5, 0])) for time in (0, 400, 3000)]
        assert np.array(loads) == pytest.approx(np.array(expected), rel=1e-12)
        assert wind.measured and "4 readings" in wind.describe()
        assert ("no speed: 1" in wind.describe()) == (release == "0.2.0")
