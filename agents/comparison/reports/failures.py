"""Which failures a report draws."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from ..running.rows import Episode, condition_of

# Our choices, which keep the page small: a report's pictures are shared among its policies and
# tasks, and each of those gets a few however many there are.
_PICTURES, _FEW = 12, 3


def typical_failures(episodes: Sequence[Episode], learners: Mapping[str, str]) -> list[Episode]:
    """For each policy in each task. The training seeds of a learner count as one policy.

    Each way to fail gets a picture, the commonest first, before any gets a second. A collision in
    an episode that was certified would be a fault of ours, and so comes before all else.
    """
    groups: dict[Any, list[Episode]] = {}
    for row in episodes:
        if row.outcome != "success":
            groups.setdefault((row.task, learners.get(row.policy, row.policy)), []).append(row)
    count = max(_PICTURES // max(len(groups), 1), _FEW)
    return [row for group in groups.values() for row in _typical(group, count)]


def _typical(failures: list[Episode], count: int) -> list[Episode]:
    ways: dict[Any, dict[Any, list[Episode]]] = {}
    for row in failures:
        is_ours = row.outcome == "collision" and bool(row.certified)
        own = ways.setdefault((is_ours, row.outcome, row.hit), {})
        own.setdefault((condition_of(row), row.scenario), []).append(row)
    ordered = {
        way: _in_turn([_middle_first(rows) for rows in sorted(own.values(), key=len, reverse=True)])
        for way, own in ways.items()
    }
    ranked = sorted(ordered, key=lambda way: (not way[0], -len(ordered[way])))
    return _in_turn([ordered[way] for way in ranked])[:count]


def _middle_first(rows: list[Episode]) -> list[Episode]:
    """By how near each one's length is to the median."""
    middle = sorted(row.steps for row in rows)[(len(rows) - 1) // 2]
    return sorted(rows, key=lambda row: abs(row.steps - middle))


def _in_turn(lists: list[list[Episode]]) -> list[Episode]:
    return [item for turn in itertools.zip_longest(*lists) for item in turn if item is not None]
