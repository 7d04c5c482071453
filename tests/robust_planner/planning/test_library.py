import dataclasses
import multiprocessing
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import shapely
from oracles import BOAT, flow
from voyages import ROCK

from robust_planner import Planner, certify
from robust_planner.lattice.library import FORMAT, Library
from robust_planner.lattice.primitives import solve_moves
from robust_planner.planning import ship_lattice
from robust_planner.planning.ship_lattice import ship_classes, ship_model, ship_moves
from ship_env import SUPPLY_VESSEL, FileFormatError, InputError, Scenario
from ship_env.storage import open_archive, write_archive

SAMPLE = Path(__file__).parents[1] / "samples" / "library-format-1.npz"


@pytest.fixture(scope="module")
def library():
    return Planner().library


def test_every_primitive_joins_two_lattice_states_within_the_limits(library):
    certificate = certify()
    for index, edge in enumerate(library.edges):
        states, thrusts = library.motion(index)
        ends = library.classes[[edge["start"], edge["end"]]]
        ends[1, :2] = library.cell * edge["dx"], library.cell * edge["dy"]
        miss = states[[0, -1]] - ends
        miss[:, 2] = np.sin(miss[:, 2] / 2)
        assert abs(miss).max() < 1e-9
        assert (abs(thrusts) <= certificate.thrust).all()
        assert (states[:, 3:] == np.clip(states[:, 3:], *certificate.velocity)).all()


def test_primitives_follow_the_exact_flow(library):
    for index in range(0, len(library.edges), 13):
        states, thrusts = library.motion(index)
        step = index % len(thrusts)
        assert abs(flow(states[step], thrusts[step], [0.5])[0] - states[step + 1]).max() < 1e-6


def test_discs_cover_the_swept_hull_and_little_more(library):
    model = ship_model(certify())
    for index in range(0, len(library.edges), 29):
        edge, (states, _) = library.edges[index], library.motion(index)
        keels = shapely.linestrings(model.keel_ends(states))
        swept = shapely.union_all(shapely.buffer(keels, SUPPLY_VESSEL.radius))
        own = slice(edge["first_disc"], edge["first_disc"] + edge["discs"])
        centres = shapely.points(library.disc_nodes[own] * library.cell / 2)
        cover = shapely.union_all(shapely.buffer(centres, library.disc_radii[own], quad_segs=32))
        assert cover.covers(swept)
        assert swept.buffer(2.5).covers(cover)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("distance", [137.0, 604.3, 3777.0])
def test_a_straight_run_is_sailed_straight_with_steady_thrust(distance, exact):
    sea = Scenario((-200, -300, distance + 200, 300), (0, 0, 0), (distance, 0, 0))
    plan = Planner(exact=exact).plan(sea)
    changes = np.diff(plan.thrusts / SUPPLY_VESSEL.thrust_limits, axis=0, prepend=0, append=0)
    assert plan.certified and abs(plan.states[:, 1:3]).max() < 1e-6
    assert abs(changes).sum() <= 4


@pytest.mark.parametrize("path", [ship_lattice.SHIPPED, ship_lattice.SHIPPED_SLOW])
def test_no_winding_primitive_makes_good_as_much_as_a_straight_one(path):
    library = Library.load(path)
    edges = library.edges
    paces = np.hypot(edges["dx"], edges["dy"]) / edges["steps"]
    winds = np.array([abs(library.motion(i)[0][:, 5]).max() > 1e-6 for i in range(len(edges))])
    for cruising in range(2, len(library.classes), 3):
        assert paces[~winds & (edges["start"] == cruising)].max() > paces[winds].max()


def test_solving_again_gives_the_shipped_primitives_in_silence(library, capfd):
    moves, calls = ship_moves(certify())[4::50], []
    classes, model = ship_classes(SUPPLY_VESSEL), ship_model(certify())
    solved = solve_moves(model, classes, moves, library.cell, lambda *counts: calls.append(counts))
    assert calls == [(1, 3), (2, 3), (3, 3)]
    shipped = {edge[:4]: edge[4] for edge in library.edges.tolist()}
    assert len(solved) == 3
    for primitive in solved:
        steps = shipped[primitive.start, primitive.end, *primitive.offset]
        assert abs(steps - len(primitive.inputs)) <= 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ship": BOAT}, "another mass"),
        ({"ship": dataclasses.replace(SUPPLY_VESSEL, beam=20)}, "another beam"),
        ({"wind_scale": 1.05}, "more thrust than this tube leaves"),
    ],
)
def test_a_library_that_does_not_fit_is_never_used(options, cause):
    with pytest.raises(InputError, match=cause):
        Planner(library=ship_lattice.SHIPPED, **options)


def test_a_library_serves_a_weaker_wind(library):
    planner = Planner(wind_scale=0.5)
    assert planner.library is library
    assert planner.plan(ROCK).certified


def test_a_saved_library_gives_the_same_plan(library, tmp_path):
    library.save(tmp_path / "copy.npz")
    again = Planner(library=tmp_path / "copy.npz").plan(ROCK)
    np.testing.assert_array_equal(again.states, Planner().plan(ROCK).states)


def test_the_table_of_costs_is_found_again_from_the_primitives(library):
    header = {"cell": library.cell, "radius": library.radius, "made_for": {}}
    arrays = {name: array for name, array in library._arrays.items() if name != "table"}
    np.testing.assert_array_equal(Library(header, arrays).table, library.table)


def test_the_stored_sample_opens_whole():
    library = Library.load(SAMPLE)
    assert (library.cell, library.radius, library.classes.shape) == (1.0, 0.5, (1, 4))
    assert library.edges[["dx", "dy"]].tolist() == [(1, 0), (0, 1), (-1, 0), (0, -1)]
    states, inputs = library.motion(1)
    np.testing.assert_allclose(states[1:, 2:], np.cumsum(inputs, axis=0) * 0.25, atol=1e-9)
    assert library.table[50, 53, 0] == 3 * len(inputs)


def test_bad_files_are_named(tmp_path):
    path = tmp_path / "library.npz"
    with open_archive(SAMPLE, "primitive library", FORMAT) as (header, arrays):
        del header["kind"], header["format"]

    def refuses(cause):
        with pytest.raises(FileFormatError, match=cause):
            Library.load(path)

    path.write_bytes(SAMPLE.read_bytes()[:-300])
    refuses("truncated")
    Planner().plan(ROCK).save(path)
    refuses("not a ShipWind primitive library")
    write_archive(path, "primitive library", FORMAT + 1, header, arrays)
    refuses("newer")
    for name, value in arrays.items():
        write_archive(path, "primitive library", FORMAT, header, arrays | {name: value[..., :-1]})
        refuses("damaged")


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Stands in for the minute that IPOPT takes, and counts the builds of all processes."""
    log = tmp_path / "builds"
    log.touch()

    def build(certificate):
        with log.open("a") as file:
            file.write("+")
        time.sleep(float(os.environ.get("BUILD_SECONDS", 0)))
        library = Library.load(SAMPLE)
        library.made_for = ship_lattice._made_for(certificate)
        return library

    monkeypatch.setenv("SHIPWIND_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(ship_lattice, "build_library", build)
    certify(BOAT)
    return lambda: len(log.read_text())


def fetch():
    return ship_lattice.library_for.__wrapped__(certify(BOAT))


def test_the_cache_is_by_content_and_mends_itself(builds):
    fetch(), fetch()
    assert builds() == 1
    path = ship_lattice.cache_path(certify(BOAT))
    assert path != ship_lattice.cache_path(certify(BOAT, 0.5))
    for damage in (path.read_bytes()[:500], ship_lattice.SHIPPED.read_bytes()):
        path.write_bytes(damage)
        assert ship_lattice.mismatch(fetch(), certify(BOAT)) is None
    assert builds() == 3


def test_a_cache_that_cannot_be_written_is_done_without(builds, monkeypatch):
    monkeypatch.setenv("SHIPWIND_CACHE", str(SAMPLE / "below a file"))
    assert ship_lattice.mismatch(fetch(), certify(BOAT)) is None


@pytest.mark.skipif(not hasattr(os, "fork"), reason="The stand-in reaches workers by fork.")
def test_two_processes_build_once_after_a_killed_build(builds, monkeypatch):
    context = multiprocessing.get_context("fork")
    monkeypatch.setenv("BUILD_SECONDS", "600")
    killed = context.Process(target=fetch)
    killed.start()
    while killed.is_alive() and not builds():
        time.sleep(0.01)
    os.kill(killed.pid, signal.SIGKILL)
    monkeypatch.setenv("BUILD_SECONDS", "0.5")
    pair = [context.Process(target=fetch) for _ in range(2)]
    for process in pair:
        process.start()
    for process in (killed, *pair):
        process.join(60)
    assert [process.exitcode for process in pair] == [0, 0]
    assert builds() == 2
