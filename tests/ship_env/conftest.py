"""A test that takes `env_id` runs on every registered task, so a new task inherits it."""

import pytest

from ship_env import TASKS


@pytest.fixture(params=list(TASKS))
def env_id(request):
    return TASKS[request.param].id
