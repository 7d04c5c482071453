import math

import numpy as np
import pytest
import shapely
from oracles import Land
from voyages import ROCK, baseline, sail, shares_of_tube, wall, with_gap

from benchmarks.safety.narrows import berth, cases, channel, slip
from robust_planner import Gains, GoalBlocked, NoPath, Plan, Planner, SearchLimit, certify, falsify
from robust_planner.lattice import search
from robust_planner.lattice.fields import LandGap
from robust_planner.planning.off_lattice import pose_search
from robust_planner.planning.off_lattice.pose_search import are_parted
from robust_planner.planning.off_lattice.smoothing import CONTACTS, Hull, _slopes, find_contacts
from robust_planner.proof.certificate import tighter
from ship_env import SUPPLY_VESSEL, Circle, Polygon, Scenario


def margin_of(plan):
    return plan.tube.position + plan.certificate.ship.half_keel * plan.tube.heading


def carved(points, width, start, goal):
    """A channel through these points, with a basin at each end."""
    basins = shapely.MultiPoint([points[0], points[-1]]).buffer(70)
    land = shapely.box(-5, -5, 1205, 1205) - shapely.LineString(points).buffer(width / 2) - basins
    rings = [np.array(ring.coords) for ring in shapely.get_rings(land)]
    ends = (*points[0], start), (*points[-1], goal)
    return Scenario((0, 0, 1200, 1200), *ends, [Polygon(rings[0], rings[1:])])


@pytest.mark.parametrize("wind_scale", [0.5, 1])
def test_each_tighter_tube_is_proved_for_the_same_wind(wind_scale):
    own = certify(wind_scale=wind_scale)
    tubes = [own, *tighter(own)]
    assert (np.diff([tube.clearance for tube in tubes]) < 0).all()
    assert tubes[-1].clearance - SUPPLY_VESSEL.radius < 0.6
    for tube in tubes:
        assert tube is certify(own.ship, wind_scale, tube.position_gains, tube.heading_gains)


@pytest.mark.parametrize("scenario", list(cases(4, seed=1)), ids=lambda scenario: scenario.name)
def test_narrow_water_is_sailed_certified_in_adversarial_wind(scenario):
    env = baseline(scenario)
    env.reset(seed=0)
    plan, voyage = env.plan, sail(env)
    assert voyage.infos[-1]["is_success"] and voyage.always("certified")
    assert shares_of_tube(plan, voyage).max() < 1
    between = np.vstack([plan.states, (plan.states[1:] + plan.states[:-1]) / 2])
    assert Land(scenario).clearance(between).min() > margin_of(plan)
    assert plan.cost < 500


def test_the_falsifier_does_not_break_the_tightest_tube():
    plan = Planner().plan(channel(20.5, 1.0))
    assert plan.certificate is tighter(certify())[-1]
    found = falsify(plan, places=3)
    assert not found.broken
    assert found.reached["position"] > 0.6


def test_the_widest_tube_that_fits_is_taken():
    assert Planner().plan(ROCK).certificate is certify()
    plans = [Planner().plan(channel(width, 0.3, headings=(1, 2))) for width in (25, 21.5, 20.2)]
    assert [plan.certificate for plan in plans] == list(tighter(certify()))


def test_a_plan_in_a_tighter_tube_is_saved_whole(tmp_path):
    plan = Planner().plan(slip(angle=0.4))
    plan.save(tmp_path / "plan.npz")
    loaded = Plan.load(tmp_path / "plan.npz")
    assert loaded.certified and loaded.tube.position == plan.tube.position < 2
    off = plan.states[9] + 0.01
    np.testing.assert_array_equal(loaded.control(9, off), plan.control(9, off))


def test_a_ship_under_way_in_a_channel_sails_on_without_stopping():
    scenario = channel(25, 0.4, headings=(2, 1))
    plan = Planner().plan(scenario)
    middle = len(plan.thrusts) // 2
    state = plan.states[middle] + (0.3, -0.2, 0.002, -0.1, 0.02, 0)
    again = Planner().plan(scenario.with_route(state.tolist(), scenario.goal))
    assert again.certified
    assert again.states[:60, 3].min() > 1


@pytest.mark.parametrize("degrees", [12, 17])
def test_a_bend_that_the_hull_just_fits_is_found(degrees):
    end = (500 + 300 * math.cos(math.radians(degrees)), 300 + 300 * math.sin(math.radians(degrees)))
    assert Planner().plan(carved([(150, 300), (500, 300), end], 25, 1, 0)).certified


@pytest.mark.parametrize("width", [0, 15, 19.5])
def test_water_too_narrow_for_any_tube_is_no_path(width):
    with pytest.raises(NoPath, match="wide enough"):
        Planner().plan(with_gap(width))


def test_a_bend_too_sharp_is_not_called_too_narrow():
    with pytest.raises(SearchLimit, match="may still exist"):
        Planner().plan(carved([(150, 300), (400, 300), (400, 550)], 25, 1, 0))


@pytest.mark.parametrize("angle", np.linspace(0, 1.5, 5))
@pytest.mark.parametrize("gap", [19.2, 20.01])
def test_parted_water_agrees_with_the_gap_between_two_rocks(angle, gap):
    along = np.array([math.cos(angle), math.sin(angle)])
    rocks = [Circle(*(200 + side * (300 + gap / 2) * along), 300) for side in (1, -1)]
    ends = 200 + np.outer((150, -150), along[::-1] * (1, -1))
    assert are_parted(Scenario((0, 0, 400, 400), obstacles=rocks).map, ends, 10.0) == (gap < 20)


def test_given_gains_and_a_given_margin_are_kept():
    gains = {"position_gains": Gains(0.03, 0.8), "heading_gains": Gains(0.25, 1.3)}
    for planner in (Planner(**gains), Planner(margin=3)):
        with pytest.raises(GoalBlocked):
            planner.plan(berth())
    assert Planner(**gains).plan(channel(32, 0.3, headings=(1, 2))).certified


@pytest.mark.parametrize("options", [{}, {"margin": 8}])
def test_the_goals_heading_does_not_matter_on_a_long_map(options):
    island = [wall(15000, 300, 15400, 700)]
    routes = [
        Scenario((0, 0, 30000, 1000), (200, 500, 0), (29500, 500, h), island) for h in (0, 0.7)
    ]
    along, turned = (Planner(**options).plan(route) for route in routes)
    assert turned.certified and turned.certificate is along.certificate
    assert turned.cost < 1.05 * along.cost


def test_the_lattice_is_searched_to_the_end_where_all_else_fails(monkeypatch):
    expected = Planner().plan(ROCK).states
    monkeypatch.setattr(search, "_HASTY_PATIENCE", 1)
    assert not Planner().plan(ROCK).joints
    monkeypatch.setattr(pose_search, "_POSES", ())
    np.testing.assert_array_equal(Planner().plan(ROCK).states, expected)


def test_contacts_agree_with_shapely_and_with_finite_differences():
    scenario, hull = slip(angle=0.7), Hull(28.7, 10.0, 17.0, 28.7, 1.0, (2.5, 5.0, 55.0))
    contacts, moved = np.zeros((2, *CONTACTS), LandGap.dtype)
    for shift in np.random.default_rng(0).uniform(-1, 1, (20, 3)) * (20, 20, 0.02):
        pose = scenario.goal + np.append(-abs(shift[0]) * np.array([0.765, 0.644]), shift[2])
        least, _ = find_contacts(scenario.map, hull, pose, contacts)
        assert least - SUPPLY_VESSEL.radius == pytest.approx(
            Land(scenario).clearance(pose[None])[0]
        )
        near = np.isfinite(contacts["width"])
        slopes = _slopes(hull, np.cos(pose[2]), np.sin(pose[2]), contacts[near].view(np.recarray))
        assert near.any()
        for slope, step in zip(slopes, np.diag([1e-6, 1e-6, 1e-6 / hull.arm]), strict=True):
            find_contacts(scenario.map, hull, pose + step, moved)
            change = moved["width"][near] - contacts["width"][near]
            np.testing.assert_allclose(change / 1e-6, slope, atol=1e-4)
