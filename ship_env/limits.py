"""The limits on an episode and on a map. The readers and the registration need them too."""

from ship_env.errors import ScenarioError

TIME_LIMIT = 2000  # Steps, on the default map.
MIN_BEAUFORT, MAX_BEAUFORT = 3, 11
# Our choices, far above real use.
MAX_VERTICES = 500_000
MAX_FIXES = 2_000_000  # Rows in all the tracks of a scenario.
MAX_EXTENT = 100_000.0  # m
MAX_HOLD = 1_000_000  # Steps.
MAX_EMPTY = 100_000  # Features of a chart that have no shape.
MAX_UNPACKED_BYTES = 2 * 2**30  # Of a zipped chart, which is unpacked to disk.


def check_vertices(count: int, limit: int = MAX_VERTICES) -> None:
    if count > limit:
        raise ScenarioError(
            f"The map has {count:,} vertices, and the limit is {limit:,}. Clip or simplify it."
        )
