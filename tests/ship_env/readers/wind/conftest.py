import numpy as np
import pytest

from ship_env import RecordedWind


@pytest.fixture
def read(saved):
    return lambda content, **arguments: RecordedWind.load(saved(content, "wind"), **arguments)


@pytest.fixture
def holds():
    """Checks the first time, and each reading's minutes after it, m/s and degrees or None."""

    def holds(wind, first, rows):
        times, speeds, directions, dated, _ = wind.readings
        assert dated == (first is not None)
        assert not dated or np.datetime64(round(times[0]), "s") == np.datetime64(first)
        assert (times - times[0]) / 60 == pytest.approx([row[0] for row in rows])
        assert speeds == pytest.approx([row[1] for row in rows], abs=0.006)
        for found, (_, _, degrees) in zip(np.degrees(directions), rows, strict=True):
            assert degrees is None or abs((found - degrees + 180) % 360 - 180) < 0.06
        assert wind.account.rows == len(rows) + sum(wind.account.left_out.values())

    return holds
