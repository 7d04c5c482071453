"""A policy's rating, from a sweep of Beaufort forces."""

from benchmarks.publish import runs, tables
from ship_env import Scenario
from ship_env.simulation.observation import CONDITION_READINGS
from shipwind import Conditions, Results, compare

ON_THE_GOAL = Scenario((0, 0, 900, 900), (400, 400, 0), (401, 400, 0))


def leaving_at(*forces):
    """It arrives by lying still for a step, and speeds off in these forces."""
    return lambda seen: [float(round(12 * seen[2 - CONDITION_READINGS]) in forces), 0, 0]


def test_a_rating_is_the_highest_force_up_to_which_every_force_is_passed(tmp_path, monkeypatch):
    policies = {"all": leaving_at(), "gap": leaving_at(5), "none": leaving_at(3)}
    conditions = Conditions(
        "steady", scenario=ON_THE_GOAL, beaufort=[6, 3, 5], arrival={"speed": 0.08}, max_steps=1
    )
    compare(policies, conditions, episodes=3, workers=0, out=tmp_path / "out")
    results = Results.load(tmp_path / "out")
    (rating,) = results.summary["ratings"]
    assert rating["forces"] == [3, 5, 6]
    assert rating["methods"] == {"all": 6, "gap": 3, "none": None}
    assert "6 or more" in str(results) and "below 3" in str(results)
    monkeypatch.setattr(runs, "PUBLISHED", tmp_path)
    (tmp_path / "out" / "summary.json").rename(tmp_path / "ratings.json")
    published = tables.with_tables("<!-- table ratings -->\n<!-- end -->")
    assert all(row in published for row in ("`all` | 6 or more", "`gap` | 3 ", "`none` | Below 3"))
