"""Training with Stable-Baselines3, which comes with the extra `train`.

It may import `conditions`, `policies` and `sb3_env`, and not `comparison`.
"""

from typing import TYPE_CHECKING, Any

from .recipe import Recipe

if TYPE_CHECKING:
    from .run import train

__all__ = ["Recipe", "train"]


def __getattr__(name: str) -> Any:
    """`train` is imported on first use, so that recipes can be read without torch."""
    if name != "train":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .run import train

    return train
