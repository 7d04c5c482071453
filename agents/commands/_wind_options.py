"""The options that say how a wind record is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class WindOptions:
    time_column: str | None = None
    """For a wind record: the name of its time column."""
    speed_column: str | None = None
    """For a wind record: the name of its speed column."""
    direction_column: str | None = None
    """For a wind record: the name of its direction column."""
    speed_unit: str | None = None
    """For a wind record: m/s, knots, km/h or mph."""
    record_start: str | None = None
    """For a wind record: seconds into it, or a date and time. The default is drawn by the seed."""

    def winds(self, winds: Sequence[str]) -> list[Any]:
        """Each name as it is, and each path with these options."""
        from ship_env.errors import InputError
        from ship_env.physics.wind import WINDS

        from ..conditions.winds import RECORD_FLAGS, WindFile

        values = {k: getattr(self, flag[2:].replace("-", "_")) for k, flag in RECORD_FLAGS.items()}
        given = tuple((key, value) for key, value in values.items() if value is not None)
        if given and all(wind in WINDS for wind in winds):
            raise InputError(f"{RECORD_FLAGS[given[0][0]]} needs a wind record: --wind FILE")
        return [wind if wind in WINDS else WindFile(wind, given) for wind in winds]
