import json
import re

import pytest

from ship_env import FileFormatError, Scenario


@pytest.fixture
def read(saved):
    """Saves JSON data, and reads it as a chart."""

    def read(data, name="chart", **arguments):
        return Scenario.from_chart(saved(json.dumps(data), f"{name}.geojson"), **arguments)

    return read


@pytest.fixture
def answers(read):
    """The arguments that the question about a chart offers, each as it would be pasted."""

    def answers(data, cause, *name, **arguments):
        with pytest.raises(FileFormatError, match=cause) as caught:
            read(data, *name, **arguments)
        calls, flags = re.search(
            r".* Give (.*)\. On the command line: (.*)", str(caught.value)
        ).groups()
        offered = [eval(f"dict({call})") for call in calls.split(" or ")]
        assert [f"--{key}" for each in offered for key in each] == re.findall(r"--\w+", flags)
        return offered

    return answers
