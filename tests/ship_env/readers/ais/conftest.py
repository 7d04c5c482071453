"""Reading invented AIS."""

import pytest
from ais_samples import table

from ship_env import RecordedTraffic


@pytest.fixture
def load(saved):
    """Loads text, or a list of reports, and checks that every row is accounted for."""

    def load(given, *arguments, **named):
        path = saved(given if isinstance(given, str) else table(given), "ais.csv")
        record = RecordedTraffic.load(path, *arguments, **named)
        assert record.account.rows == len(record.voyages.fixes) + sum(
            record.account.left_out.values()
        )
        return record

    return load
