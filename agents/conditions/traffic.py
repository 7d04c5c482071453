"""From what a user gives as recorded traffic to one that has a name, a digest and flags."""

from typing import Any, NamedTuple

from ship_env.errors import InputError, show
from ship_env.maps.scenario import Scenario

from ..policies.parcels import Parcel


class Recording(NamedTuple):
    """Recorded traffic with its name in tables, and the flags that choose it, if there are any."""

    name: str
    value: Any
    digest: str
    flags: dict[str, Any] | None


def load_traffic(given: Any, chart: Scenario | None) -> Recording:
    if not hasattr(given, "for_episode"):
        raise InputError(
            f"traffic must come from RecordedTraffic.load(path), not be {show(given)}."
        )
    return Recording("the given traffic", given, Parcel.of(given, "The traffic").digest, None)
