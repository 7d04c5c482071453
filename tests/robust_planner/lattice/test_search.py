import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.csgraph
import shapely
from oracles import Land
from voyages import ROCK, random_scenario, wall, with_gap

from robust_planner import NoPath, Planner, SearchLimit
from robust_planner.lattice import search
from robust_planner.planning.on_lattice import openings
from ship_env import Circle, Scenario


def small_map(seed):
    generator = np.random.default_rng(seed)
    rocks = [Circle(*generator.uniform((140, 0, 5), (220, 260, 35))) for _ in range(3)]
    start = (60, *generator.uniform((60, -3, 0), (200, 3, seed % 2)), 0, 0)
    return Scenario((0, 0, 360, 260), start, (300, *generator.uniform((60, -3), (200, 3))), rocks)


def laid_out(scenario, exact=True):
    library, model = Planner().library, Planner()._model
    query = model.query(library, scenario.map, scenario.goal, exact)
    entries = next(openings(model.limits, query, np.array(scenario.start))).entries
    return query, next(search.graphs(query, entries))[0], entries


def on_lattice(scenario):
    return Planner().passage(scenario.map, np.array(scenario.start), scenario.goal)


def costs_to_goal(graph):
    """SciPy's Dijkstra on the whole lattice, written out as a matrix."""
    room = graph.room.reshape(-1, 2 * graph.columns)
    rows, columns = np.nonzero(room[::2, ::2] > 0)
    links = []
    for edge in graph.edges:
        own = slice(edge["first_disc"], edge["first_disc"] + edge["discs"])
        dx, dy = graph.disc_nodes[own].T
        spare = room[2 * rows[:, None] + dy, 2 * columns[:, None] + dx] - graph.disc_radii[own]
        clear = (spare.astype(float) >= graph.tube).all(axis=1)
        x, y = columns[clear], rows[clear]
        ends = search.number_of(graph, x + edge["dx"], y + edge["dy"], edge["end"])
        links.append(
            [np.full(len(x), edge["steps"]), ends, search.number_of(graph, x, y, edge["start"])]
        )
    steps, ends, starts = np.hstack(links)
    size = room.size // 4 * graph.classes
    matrix = scipy.sparse.csr_matrix((steps, (ends, starts)), (size, size))
    goal = search.number_of(graph, graph.goal_column, graph.goal_row, 0)
    return scipy.sparse.csgraph.dijkstra(matrix, indices=goal)


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_search_agrees_with_dijkstra(seed):
    scenario = small_map(seed)
    _, graph, entries = laid_out(scenario)
    costs = costs_to_goal(graph)
    entries += np.array([graph.goal_column, graph.goal_row, 0, 0])
    least = (costs[search.number_of(graph, *entries.T[:3])] + entries[:, 3]).min()
    assert len(Planner(exact=True).plan(scenario).thrusts) == least
    assert len(Planner().plan(scenario).thrusts) >= least

    states = np.flatnonzero(np.isfinite(costs))
    for state in states[:: len(states) // 400].tolist():
        cell, kind = divmod(state, graph.classes)
        row, column = divmod(cell, graph.columns)
        assert 0 <= search.estimate(graph, column, row, kind) <= costs[state]


def test_the_distance_field_agrees_with_shapely():
    scenario = random_scenario(3)
    _, graph, _ = laid_out(scenario)
    nodes = np.random.default_rng(0).choice(np.flatnonzero(graph.room > 0), 3000)
    rows, columns = np.divmod(nodes, 2 * graph.columns)
    offsets = 5 * (columns - 2 * graph.goal_column + 1j * (rows - 2 * graph.goal_row))
    points = complex(*scenario.goal[:2]) + offsets * np.exp(1j * scenario.goal[2])
    distances = Land(scenario).distance(shapely.points(points.real, points.imag))
    afloat = distances > 0
    assert (distances[afloat] < graph.room.max()).sum() > 100
    expected = np.minimum(distances[afloat], graph.room.max())
    np.testing.assert_allclose(graph.room[nodes[afloat]], expected, atol=1e-4)


def test_the_default_search_costs_little_more_than_the_exact():
    scenarios = [random_scenario(seed) for seed in range(20)]
    quick, exact = ([Planner(exact=e).plan(s).cost for s in scenarios] for e in (False, True))
    assert np.mean(quick) <= 1.05 * np.mean(exact)


@pytest.mark.parametrize(
    ("width", "claim"), [(0, "wide enough"), (29, "wide enough"), (31, "may still exist")]
)
def test_the_lattice_claims_too_narrow_water_only_where_geometry_shows_it(width, claim):
    with pytest.raises(NoPath, match=claim):
        on_lattice(with_gap(width))


def test_a_gap_a_little_wider_than_the_tube_is_used():
    assert Planner().plan(with_gap(34)).certified


def test_a_goal_behind_a_slit_is_refused_without_searching_the_sea(monkeypatch):
    pen = [wall(100, 100, 300, 110), wall(100, 290, 300, 300), wall(100, 100, 110, 300)]
    pen += [wall(290, 100, 300, 186), wall(290, 214, 300, 300)]
    monkeypatch.setattr(search, "_MOST_EXPANSIONS", 1)
    with pytest.raises(NoPath):
        on_lattice(Scenario((0, 0, 2000, 2000), (1500, 1500, 0), (200, 200, 0), pen))


def test_a_small_queue_grows_and_changes_nothing(monkeypatch):
    expected = Planner(exact=True).plan(ROCK).states
    monkeypatch.setattr(search, "_FIRST_QUEUE", 512)
    np.testing.assert_array_equal(Planner(exact=True).plan(ROCK).states, expected)


def test_giving_up_is_not_reported_as_no_path(monkeypatch):
    monkeypatch.setattr(search, "_PATIENCE", 2)
    monkeypatch.setattr(search, "_MOST_EXPANSIONS", 2)
    query, _, entries = laid_out(ROCK)
    with pytest.raises(SearchLimit, match="may still exist"):
        search.find_route(query, entries)


def test_the_estimate_does_not_jump_at_the_edge_of_its_table():
    graph = laid_out(Scenario((0, 0, 900, 300), (60, 150, 0), (840, 150, 3.14)), False)[1]
    along = [
        search.estimate(graph, graph.goal_column + x, graph.goal_row, 26) for x in range(40, 70)
    ]
    assert 0 < np.diff(along).min() <= np.diff(along).max() < 10


def test_a_vast_map_is_searched_outwards_from_the_route():
    barrier = [wall(-10, -2500, 10, 2500)]
    scenario = Scenario((-5e4, -5e4, 5e4, 5e4), (-200, 0, 0), (200, 0, 0), barrier)
    assert abs(Planner().plan(scenario).states[:, 1]).max() > 2500
    with pytest.raises(SearchLimit, match="largest search area"):
        Planner().plan(scenario.with_route((-4e4, -4e4, 0), (4e4, 4e4, 0)))


@pytest.mark.parametrize("start", [(-900, 200, 0), (300, 5000, 0)])
def test_a_search_from_off_the_map_finds_no_water(start):
    with pytest.raises(NoPath, match="No water"):
        Planner().passage(ROCK.map, np.append(start, np.zeros(3)), ROCK.goal)
