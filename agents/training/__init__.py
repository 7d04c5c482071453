"""Training with Stable-Baselines3, which comes with the extra `train`."""

from typing import TYPE_CHECKING, Any

from agents.training.recipe import Recipe

if TYPE_CHECKING:
    from agents.training.run import train

__all__ = ["Recipe", "train"]


def __getattr__(name: str) -> Any:
    """`train` is imported on first use, so that recipes can be read without torch."""
    if name != "train":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from agents.training.run import train

    return train
