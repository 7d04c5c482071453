"""The options that make the ship imperfect."""

from dataclasses import dataclass, fields


@dataclass(frozen=True, kw_only=True)
class ImperfectionOptions:
    thrust_lag: float | None = None
    """The thrust's time constant, in s. Like the next six, it is 0 but on the task imperfect."""
    current: float | None = None
    """The most speed of an unknown current, in m/s."""
    model_error: float | None = None
    """The true mass and damping are each off by a factor within 1 plus or minus this."""
    position_noise: float | None = None
    """The most error in the measured position, in m."""
    heading_noise: float | None = None
    """The most error in the measured heading, in radians."""
    velocity_noise: float | None = None
    """The most error in the measured velocity, in m/s."""
    yaw_rate_noise: float | None = None
    """The most error in the measured yaw rate, in radians a second."""

    def imperfection_changes(self) -> dict[str, float]:
        """The fields of `Imperfections` that these options give."""
        values = ((field.name, getattr(self, field.name)) for field in fields(ImperfectionOptions))
        return {name: value for name, value in values if value is not None}
