"""What `Plan.plot` draws."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from robust_planner import Plan, Planner
from robust_planner.proof.plotting import plot_map
from ship_env import Circle, Polygon, Scenario
from ship_env.drawing.scenery import LAND, WATER
from ship_env.errors import InputError


@pytest.fixture(scope="module")
def plan():
    return Planner().plan("paper")


def drawn(axes, name):
    (artist,) = axes.findobj(lambda artist: artist.get_gid() == name)
    return artist


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def colours_at(axes, points):
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    picture = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    return [tuple(picture[int(y), int(x)]) for x, y in axes.transData.transform(points)]


def test_it_draws_the_motion_to_scale_on_the_axes_given(plan):
    axes = Figure().add_subplot()
    assert plan.plot(axes) is axes
    assert (axes.lines[0].get_xydata() == plan.states[:, :2]).all()
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_aspect()) == ((-25, 975), (0, 1000), 1)
    hulls = [shapely.Polygon(path.vertices) for path in drawn(axes, "hulls").get_paths()]
    assert len(hulls) > 5
    assert hulls[-1].bounds == pytest.approx((890.6, 861.9, 909.4, 938.1), abs=0.01)
    assert shapely.union_all(hulls).area == pytest.approx(sum(shapely.area(hulls)))


def test_the_tube_holds_every_hull_within_the_bounds_and_little_more(plan):
    ship, tube = plan.certificate.ship, plan.tube
    swept = shapely.Polygon(drawn(plan.plot(), "tube").get_path().vertices)
    headings = plan.states[:, 2, None] + (-tube.heading, tube.heading)
    along = ship.half_keel * np.stack([np.cos(headings), np.sin(headings)], axis=-1)
    ends = shapely.points(plan.states[:, None, :2] + np.concatenate([along, -along], axis=1))
    assert shapely.contains(swept, ends).all()
    room = shapely.distance(swept.exterior, ends).min()
    assert room == pytest.approx(ship.radius + tube.position, abs=0.05)


def test_it_leaves_pyplot_and_its_settings_alone(plan, tmp_path):
    figures, settings = plt.get_fignums(), mpl.rcParams.copy()
    plan.plot().figure.savefig(tmp_path / "plan.png")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert plt.get_fignums() == figures
    assert mpl.rcParams == settings


def test_only_a_certified_plan_is_labelled_so(plan):
    assert "Certified tube" in legend(plan.plot())
    states = plan.states.copy()
    states[100] = np.nan
    damaged = Plan(plan.certificate, plan.scenario, states, plan.thrusts)
    assert legend(damaged.plot())[0] == "Tube (not certified)"


def test_a_plan_of_no_steps_on_an_empty_map_is_one_hull(plan):
    scenario = Scenario((0, 0, 200, 200), (100, 100, 0), (100, 100, 0))
    axes = Plan(plan.certificate, scenario, [scenario.start], np.empty((0, 3))).plot()
    assert len(drawn(axes, "hulls").get_paths()) == 1
    assert drawn(axes, "tube").get_path().contains_point((140, 100))


@pytest.mark.parametrize("winding", [1, -1])
def test_lakes_are_water_and_their_islands_and_overlaps_are_land(winding):
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    land = Polygon(80 * square, (50 * square[::winding],)), Circle(0, 0, 15), Circle(70, 0, 18)
    axes = Figure().add_subplot()
    plot_map(Scenario((-100, -100, 100, 100), obstacles=land), axes)
    points = (0, 0), (0, 30), (0, 65), (70, 0), (0, 90)
    assert colours_at(axes, points) == [LAND, WATER, LAND, LAND, WATER]


def test_a_figure_in_place_of_axes_is_refused(plan):
    with pytest.raises(InputError, match="axes must be Matplotlib axes"):
        plan.plot(Figure())


def test_planning_loads_no_matplotlib_and_plotting_prints_nothing(run_python):
    code = """
import sys
import robust_planner.proof.theorem
assert "matplotlib" not in sys.modules
import robust_planner.proof.plotting
assert "matplotlib.pyplot" not in sys.modules
"""
    assert run_python("-c", code).stdout == ""
